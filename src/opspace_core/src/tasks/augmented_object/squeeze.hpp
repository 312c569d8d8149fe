// The forces along the virtual linkage's members: their smoothed targets, and their feedback.
#pragma once

#include "force/oscillation.hpp"
#include "opspace/setup.hpp"
#include "tasks/augmented_object/virtual_linkage.hpp"

namespace opspace {

class Squeeze {
 public:
  void declare(const Setup& setup, int members, bool sensed) {
    members_ = members;
    setup.remember(*this);
    setup.number("squeeze_gain", gain_, {0, 20}, "",
                 "Proportional feedback of the squeeze. The stiffer the grasps, the less.");
    setup.number("squeeze_bandwidth", bandwidth_, kPositive, "rad/s",
                 "Smooths a step of the squeeze, critically damped.");
    setup.signal("reference_squeeze", reference_.data(), members, "N", "Smoothed target.");
    if (!sensed) return;
    setup.signal("squeeze", measured_.data(), members, "N", "As measured.");
    setup.signal("gain_share", &gain_fraction_, 1, "",
                 "The fraction of `squeeze_gain` in use: halved whenever the squeeze rings, until "
                 "the next grip.");
  }

  /// One value for all members, or one for each.
  void set_target(Values values) {
    for (int i = 0; i < members_; ++i) target_[i] = values[values.size() == 1 ? 0 : i];
  }
  /// Builds the target up again from nothing.
  void restart() { half_smoothed_ = reference_ = Vector6::Zero(); }
  void forget_grip() {
    target_.setZero();
    ringing_.fill({});
    trend_.setZero();
    gain_fraction_ = 1;
    restart();
  }

  void measure(const Vector6& squeeze) { measured_ = squeeze; }
  void advance(double period) {
    const double step = smoothing(bandwidth_, period);
    half_smoothed_ += step * (target_ - half_smoothed_);
    reference_ += step * (half_smoothed_ - reference_);
  }
  const Vector6& reference() const { return reference_; }

  /// The force to add along each member. Swings within `tolerance` do not count as ringing.
  Vector6 feedback(double tolerance, double period) {
    const Vector6 error = reference_ - measured_;
    constexpr double kTrendBandwidth = 16;  // rad/s
    trend_ += smoothing(kTrendBandwidth, period) * (error - trend_);
    for (int i = 0; i < members_; ++i) {
      if (!ringing_[i].update(error[i] - trend_[i], tolerance, 1 / kTrendBandwidth, period))
        continue;
      gain_fraction_ /= 2;
      for (OscillationDetector& detector : ringing_) detector.clear();
    }
    return gain_fraction_ * gain_ * error;
  }

 private:
  int members_ = 0;
  double gain_ = 0, bandwidth_ = 25, gain_fraction_ = 1;
  Vector6 target_ = Vector6::Zero(), half_smoothed_ = Vector6::Zero();
  Vector6 reference_ = Vector6::Zero(), measured_ = Vector6::Zero(), trend_ = Vector6::Zero();
  std::array<OscillationDetector, 6> ringing_;
};

}  // namespace opspace
