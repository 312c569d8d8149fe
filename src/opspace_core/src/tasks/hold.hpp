// What stands in for all the tasks in a fault: it brakes the arm, backs it away from any
// contact, and holds it.
#pragma once

#include "limits/joint_range.hpp"
#include "opspace/task.hpp"
#include "tasks/retreat.hpp"

namespace opspace {

class Hold final : public Task {
 public:
  explicit Hold(const Setup& setup)
      : joints_(setup.settings.arm_joints),
        range_(setup),
        retreat_(setup),
        bandwidth_(std::min(30.0, setup.settings.rate / 12)) {
    setup.number("hold_bandwidth", bandwidth_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "Bandwidth with which the joints brake and hold in a fault.");
    setup.remember(position_, start_, braking_time_, yielding_time_, softened_);
  }

  void reset(const State& state) override {
    position_ = start_ = state.q;
    braking_time_ = yielding_time_ = 0;
  }
  /// Where the tasks keep their damping low for the sake of the gears, so must the hold.
  void set_damping_ratio(double ratio) { damping_ratio_ = std::clamp(ratio, 0.4, 1.0); }
  /// Gains that have just rung the arm would go on ringing it. This lasts until the next fault.
  void soften(bool softened) { softened_ = softened; }
  Retreat& retreat() { return retreat_; }

  void advance(const State& state, Intent& intent) override {
    // Damping alone brakes the arm, and the place to hold is where it has nearly stopped.
    constexpr double kLongestBraking = 0.5, kNearlyStopped = 0.1;  // s, rad/s
    constexpr double kLargestError = 0.2, kLargestYield = 0.3;     // rad
    double fastest = 0;
    for (const int i : joints_) fastest = std::max(fastest, std::abs(state.v[i]) / range_.unit(i));
    braking_time_ = fastest < kNearlyStopped ? kInfinity : braking_time_ + state.period;
    if (braking_time_ < kLongestBraking) position_ = state.q;
    JointVector velocity = retreat_.advance(state, intent.fault);
    if (!velocity.isZero(0)) braking_time_ = kInfinity;
    position_ += state.period * velocity;
    // No spring may pull an arm back toward what it gives way to, or has rebounded from.
    yielding_time_ = state.escape.isZero(0) ? yielding_time_ - state.period : kLongestBraking;
    if (yielding_time_ > 0)
      for (const int i : joints_)
        position_[i] = slew(start_[i], state.q[i], kLargestYield * range_.unit(i));
    velocity += state.escape;
    // An arm that is forced away stays where it is left, and does not spring back.
    for (int i = 0; i < position_.size(); ++i)
      position_[i] = slew(state.q[i], position_[i], kLargestError * range_.unit(i));
    const double bandwidth = softened_ ? bandwidth_ / 2 : bandwidth_;
    const double damping_ratio = softened_ ? std::min(damping_ratio_, 0.5) : damping_ratio_;
    acceleration_ =
        bandwidth * (bandwidth * (position_ - state.q) + 2 * damping_ratio * (velocity - state.v));
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.fill(acceleration_); }

 private:
  const std::vector<int>& joints_;
  JointRange range_;
  Retreat retreat_;
  double bandwidth_, damping_ratio_ = 1, braking_time_ = 0, yielding_time_ = 0;
  bool softened_ = false;
  JointVector position_, start_, acceleration_;
};

}  // namespace opspace
