// Contact that no task expects: how strong it is, and which way leads away from it.
#pragma once

#include <array>

#include "opspace/task.hpp"

namespace opspace {

/// Collision detection and isolation (De Luca et al. 2006). On an effort drive it takes the
/// external effort, less what a sensor in use explains and what the model may have wrong, and finds
/// the point of the arm at which a single force explains the rest best. On any drive it watches the
/// force sensors that no task uses.
class Bump {
 public:
  /// It takes each joint's Coulomb and viscous friction, as far as they are known.
  Bump(const Setup& setup, const JointVector& coulomb, const JointVector& viscous);

  void reset();
  /// `external` is the unfiltered external effort, and `has_friction` whether the joints' friction
  /// is a part of it. Returns a fault code, or zero. After the fault, it sets `state.escape`.
  int update(State& state, const Intent& intent, const JointVector& external, bool has_friction);

 private:
  /// A force on the arm, and the joint motion that moves its point a metre along it.
  struct Contact {
    double force = 0;
    JointVector motion;
  };

  JointVector watch_sensors(const State& state, const Intent& intent, Contact& strongest);
  JointVector unexplained(const State& state, const JointVector& effort, bool has_friction);
  void isolate(const State& state, const JointVector& effort, Contact& strongest) const;
  bool exceeds_limits(const State& state);

  const Settings& settings_;
  JointVector coulomb_, viscous_, units_;
  std::vector<int> frames_;  // The links whose origins are tried as the point of contact.
  double limit_ = 30, shove_ = 0, yield_distance_ = 0.1, force_ = 0;
  int fault_ = 0;

  struct Memory {
    /// Two low-pass stages, of the effort and of the measured acceleration.
    std::array<JointVector, 2> effort, acceleration;
    JointVector last_velocity, offset, vibration;
    std::array<Vector3, kMaxForceSensors> sensed;
    unsigned expected = 0;  ///< A bit for each sensor whose force is a task's.
    double age = 0, time_moving = 0, time_apart = 0, time_pushed = 0, yielded = 0;
    bool was_free = false, shoved = false, bumped = false;
  } memory_;
};

}  // namespace opspace
