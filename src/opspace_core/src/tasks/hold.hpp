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
    setup.remember(position_, braking_time_);
  }

  void reset(const State& state) override {
    position_ = state.q;
    braking_time_ = 0;
  }
  /// Where the tasks keep their damping low for the sake of the gears, so must the hold.
  void set_damping_ratio(double ratio) { damping_ratio_ = std::clamp(ratio, 0.4, 1.0); }
  Retreat& retreat() { return retreat_; }

  void advance(const State& state, Intent&) override {
    // Damping alone brakes the arm, and the place to hold is where it has nearly stopped.
    constexpr double kLongestBraking = 0.5, kNearlyStopped = 0.1;  // s, rad/s
    constexpr double kLargestError = 0.2;                          // rad
    double fastest = 0;
    for (const int i : joints_) fastest = std::max(fastest, std::abs(state.v[i]) / range_.unit(i));
    braking_time_ = fastest < kNearlyStopped ? kInfinity : braking_time_ + state.period;
    if (braking_time_ < kLongestBraking) position_ = state.q;
    const JointVector velocity = retreat_.advance(state);
    if (!velocity.isZero(0)) braking_time_ = kInfinity;
    position_ += state.period * velocity;
    // An arm that is forced away stays where it is left, and does not spring back.
    for (int i = 0; i < position_.size(); ++i)
      position_[i] = slew(state.q[i], position_[i], kLargestError * range_.unit(i));
    acceleration_ = bandwidth_ * (bandwidth_ * (position_ - state.q) +
                                  2 * damping_ratio_ * (velocity - state.v));
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.fill(acceleration_); }

 private:
  const std::vector<int>& joints_;
  JointRange range_;
  Retreat retreat_;
  double bandwidth_, damping_ratio_ = 1, braking_time_ = 0;
  JointVector position_, acceleration_;
};

}  // namespace opspace
