// Jerk-limited motion of three coordinates to rest at zero; from rest, along a straight line.
#pragma once

#include <Eigen/Geometry>
#include <array>

#include "opspace/state.hpp"
#include "reference/profile.hpp"

namespace opspace {

class LineProfile {
 public:
  void stop() {
    for (Profile& profile : profiles_) profile.hold(0);
    offset = velocity = acceleration = Vector3::Zero();
  }

  /// Plans from the present `offset`, `velocity` and `acceleration`, which the caller may have set.
  void plan(const MotionLimits& limits) {
    const Vector3 along = offset.norm() > 1e-12 ? Vector3(offset.normalized()) : Vector3::UnitX();
    axes_ = {along, along.unitOrthogonal(), along.cross(along.unitOrthogonal())};
    for (int i = 0; i < 3; ++i)
      profiles_[i].move_to_zero(
          {axes_[i].dot(offset), axes_[i].dot(velocity), axes_[i].dot(acceleration)}, limits);
  }

  /// Returns whether it has come to rest.
  bool advance(const State& state) {
    offset = velocity = acceleration = Vector3::Zero();
    bool resting = true;
    for (int i = 0; i < 3; ++i) {
      const Motion& motion = profiles_[i].advance(state.speed_scaling * state.period);
      offset += motion.position * axes_[i];
      velocity += motion.velocity * axes_[i];
      acceleration += motion.acceleration * axes_[i];
      resting = resting && profiles_[i].resting();
    }
    return resting;
  }

  Vector3 offset = Vector3::Zero(), velocity = Vector3::Zero(), acceleration = Vector3::Zero();

 private:
  std::array<Vector3, 3> axes_{Vector3::UnitX(), Vector3::UnitY(), Vector3::UnitZ()};
  std::array<Profile, 3> profiles_;
};

}  // namespace opspace
