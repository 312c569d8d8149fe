// Lets the tasks' targets ride with a mobile base, so that the arm is carried while the base
// drives.
#pragma once

#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

/// `pose` after a rigid motion in the root frame.
inline Pose carried(const Pose& pose, const Pose& step) {
  return {step.position + step.rotation * pose.position, step.rotation * pose.rotation};
}

/// Targets take a fraction s of the base's motion. It is 0 in the mode `hold` and 1 in `carry`, and
/// passes smoothly from one to the other, so a switch in motion steps no velocity or acceleration.
class Carriage {
 public:
  /// `tasks` are the sections of the tasks, which have been declared.
  void declare(const Setup& setup, const std::vector<std::string>& tasks);
  void reset(const State& state);
  /// Call once a tick, before the tasks observe.
  void advance(const State& state) {
    if (carries_ || active()) follow(state);
  }

  bool active() const { return progress_ > 0; }
  /// The rigid motion, in the root frame, that targets have been given since the last tick.
  const Pose& step() const { return step_; }
  /// Takes the targets' part of the base's motion out of a frame's twist, Jacobian and bias. At
  /// s = 1 the task then asks nothing of the base, which is free to follow its own goal.
  void make_relative(FrameState& frame) const;

 private:
  void follow(const State& state);

  const std::vector<int>* joints_ = nullptr;
  int frame_ = 0, carries_ = 0;
  double switch_time_ = 1;
  double progress_ = 0, fraction_ = 0, fraction_rate_ = 0;
  Vector3 position_ = Vector3::Zero(), velocity_ = Vector3::Zero();  // Each x, y and yaw.
  Pose step_;
};

}  // namespace opspace
