// One row of the contact Jacobian, from being taken from the motion tasks until it is given back.
#pragma once

#include "force/force_axis.hpp"
#include "opspace/filters.hpp"
#include "reference/profile.hpp"

namespace opspace {

class ContactCoordinate {
 public:
  struct Gains {
    const ForceAxisSettings& settings;
    double bandwidth;
    MotionLimits limits;
  };

  bool active() const { return withdrawing_ || axis_.phase() != ForceAxis::Phase::kFree; }
  bool withdrawing() const { return withdrawing_; }
  const ForceAxis& axis() const { return axis_; }
  void drop() {
    axis_.release();
    withdrawing_ = false;
    last_feed_forward_ = 0;
  }

  /// `acceleration` is what the coordinate was given in the last tick.
  AxisDemand press(double target, bool touching, const AxisState& state, double acceleration,
                   const Gains& gains, double period) {
    const bool starting = !active() || withdrawing_;
    if (!active()) travel_ = 0;
    if (starting) axis_.take_over(0, state.velocity, gains.settings);
    withdrawing_ = false;
    travel_ += state.displacement;
    return blend(starting, acceleration, gains, period,
                 axis_.update(target, touching, state, gains.settings,
                              {gains.bandwidth, 1, gains.limits.acceleration}, period));
  }

  /// Unloads, and goes back to where the coordinate was taken over, which is where the motion tasks
  /// still want it. With `one_sided`, never deeper than it is.
  AxisDemand withdraw(bool one_sided, const AxisState& state, double acceleration,
                      const Gains& gains, double period) {
    const bool starting = !withdrawing_;
    travel_ += state.displacement;
    if (starting) {
      axis_.release();
      withdrawing_ = true;
      if (one_sided) travel_ = std::max(travel_, 0.0);
      profile_.move_to_zero({travel_, state.velocity, 0}, gains.limits);
      load_ = last_feed_forward_;
      resting_for_ = 0;
    }
    const Motion& motion = profile_.advance(period);
    if (profile_.resting()) resting_for_ += period;
    if (resting_for_ * gains.bandwidth > kSettled) withdrawing_ = false;
    load_ = std::clamp(state.force, std::min(load_, 0.0), std::max(load_, 0.0));
    if (profile_.resting()) load_ *= 1 - smoothing(gains.bandwidth, period);
    const double pole = gains.bandwidth;
    return blend(starting, acceleration, gains, period,
                 {motion.acceleration + pole * pole * (motion.position - travel_) +
                      2 * pole * (motion.velocity - state.velocity),
                  load_});
  }

 private:
  static constexpr double kSettled = 6;  // Time constants.

  // A new law starts from the old one's demand, and the difference fades.
  AxisDemand blend(bool starting, double acceleration, const Gains& gains, double period,
                   AxisDemand demand) {
    if (starting)
      offset_ = {acceleration - demand.acceleration, last_feed_forward_ - demand.feed_forward};
    const double kept = 1 - smoothing(2 * gains.bandwidth, period);
    demand.acceleration += offset_.acceleration *= kept;
    demand.feed_forward += offset_.feed_forward *= kept;
    last_feed_forward_ = demand.feed_forward;
    return demand;
  }

  ForceAxis axis_;
  Profile profile_;
  AxisDemand offset_;
  bool withdrawing_ = false;
  double travel_ = 0, load_ = 0, last_feed_forward_ = 0, resting_for_ = 0;
};

}  // namespace opspace
