// From joint targets, which arrive at any rate, to a jerk-limited reference for each joint.
#pragma once

#include <functional>
#include <vector>

#include "opspace/filters.hpp"
#include "opspace/rows.hpp"
#include "opspace/state.hpp"
#include "reference/profile.hpp"

namespace opspace {

class JointTrajectory {
 public:
  /// Declares the limits, the request "joints" and its signals. `accepted` sees each such request.
  explicit JointTrajectory(const Setup& setup, std::function<void(Values)> accepted = {})
      : model_(setup.model), settings_(setup.settings), profiles_(setup.model.size()) {
    const int size = setup.model.size();
    setup.number("max_speed", limits_.speed, kPositive, "rad/s or m/s",
                 "Largest speed of each joint's reference, and at most 80% of the joint's limit.");
    setup.number("max_acceleration", limits_.acceleration, kPositive, "rad/s² or m/s²",
                 "Largest acceleration of each joint's reference.");
    setup.number("max_jerk", limits_.jerk, kPositive, "rad/s³ or m/s³",
                 "Largest jerk of each joint's reference.");
    target_ = reference_ = JointVector::Zero(size);
    setup
        .request("joints", {size}, "A position for each joint; NaN keeps that joint's target.",
                 [this, accepted](Values values) -> Refusal {
                   for (int i = 0; i < values.size(); ++i)
                     if (!std::isnan(values[i]) && !within_range(i, values[i]))
                       return "a position lies outside its joint's range";
                   for (int i = 0; i < values.size(); ++i)
                     if (!std::isnan(values[i]) && in_turn(i, values[i]) != target_[i])
                       retarget(i, values[i]);
                   if (accepted) accepted(values);
                   return nullptr;
                 })
        .accepts_nan = true;
    setup.signal("reference", reference_.data(), size, "rad or m", "The trajectory's positions.");
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the target.");
    setup.remember(profiles_, target_);
  }

  void reset(const JointVector& q) {
    for (int i = 0; i < q.size(); ++i) hold(i, q[i]);
    settled_ = 1;
  }
  /// Stands still here, with no other target.
  void hold(int joint, double position) {
    target_[joint] = reference_[joint] = position;
    profiles_[joint].hold(0);
  }
  void retarget(int joint, double position) {
    position = in_turn(joint, position);
    Motion start = profiles_[joint].now();
    start.position += target_[joint] - position;
    target_[joint] = position;
    plan(joint, start);
  }
  /// Sets out for the same target again, from rest at `position`.
  void restart(int joint, double position) { plan(joint, {position - target_[joint], 0, 0}); }
  /// While something is in the way of a task that has the whole arm, keeps each joint's reference
  /// near the joint. It goes on toward the target as far as the joint does.
  void wait_for(const State& state, const Outcome& outcome) {
    constexpr double kLead = 0.03;  // rad
    if (!outcome.blocked() || outcome.mobility.size() > 0) return;
    for (const int i : settings_.arm_joints) {
      const double lag = reference_[i] - state.q[i], lead = std::copysign(kLead, lag);
      if (std::abs(lag) <= kLead) continue;
      const double speed = std::clamp(state.v[i], -max_speed(i), max_speed(i));
      plan(i, {state.q[i] + lead - target_[i], speed * lag > 0 ? speed : 0, 0});
    }
  }

  void advance(const State& state) {
    scaling_ = state.speed_scaling;
    settled_ = 1;
    for (int i = 0; i < target_.size(); ++i) {
      reference_[i] = target_[i] + profiles_[i].advance(scaling_ * state.period).position;
      if (!profiles_[i].resting()) settled_ = 0;
    }
  }
  Motion at(int joint) const {
    const Motion& offset = profiles_[joint].now();
    return {reference_[joint], scaling_ * offset.velocity,
            scaling_ * scaling_ * offset.acceleration};
  }

  bool within_range(int joint, double position) const {
    return position >= settings_.lower[joint] - 1e-6 && position <= settings_.upper[joint] + 1e-6 &&
           std::abs(position) < 1e6;
  }
  double max_speed(int joint) const {
    return std::min(limits_.speed, 0.8 * settings_.velocity_limit[joint]);
  }

 private:
  double in_turn(int joint, double position) const {
    const bool wraps = settings_.wrapped_joints && model_.joints()[joint].continuous() &&
                       !std::isfinite(settings_.lower[joint]) &&
                       !std::isfinite(settings_.upper[joint]);
    return wraps ? nearest_turn(position, reference_[joint]) : position;
  }
  void plan(int joint, const Motion& start) {
    profiles_[joint].move_to_zero(start, {max_speed(joint), limits_.acceleration, limits_.jerk});
    settled_ = 0;
  }

  const Model& model_;
  const Settings& settings_;
  MotionLimits limits_{0.5, 2.0, 20.0};
  std::vector<Profile> profiles_;  // Of each joint's offset from its target.
  JointVector target_, reference_;
  double settled_ = 1, scaling_ = 1;
};

}  // namespace opspace
