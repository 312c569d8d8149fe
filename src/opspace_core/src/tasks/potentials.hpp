// Potentials V(q) for a posture task. Each gives its descent, -∇V (Oetomo et al., equation 5).
#pragma once

#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

/// Pushes from the outer `margin` of a joint's range: 0 there, 1 at the limit, quadratic between.
double limit_descent(double position, double lower, double upper, double margin);

/// The gradient of the logarithm of manipulability √det(J Jᵀ), over the arm's joints.
JointVector manipulability_gradient(const Model& model, const Settings& settings,
                                    const Jacobian& jacobian);

/// Keeps a frame straight ahead (+x) of a planar base, at a set distance. A differential base
/// turns and drives to keep up with it, and stays on the side of it on which it began.
class BaseFollower {
 public:
  void declare(const Setup& setup);
  bool enabled() const { return frame_ >= 0; }
  void reset(const State& state);
  /// For the base's x, y and yaw joints. `heading` is the yaw that it would rather keep.
  JointVector velocity(const State& state, double heading) const;

 private:
  /// From the base to the frame in the plane, in the base's axes.
  Vector3 ahead(const State& state) const;
  JointVector trail(const State& state, double heading) const;

  int frame_ = -1, base_frame_ = 0, yaw_joint_ = 0;
  bool differential_ = false;
  double distance_ = 0, distance_at_reset_ = 0, bearing_at_reset_ = 0;
  double follow_rate_ = 2, face_rate_ = 1, heading_rate_ = 1;
};

/// Takes a differential base to a pose: it turns toward the place, drives there, and turns again.
class BaseParker {
 public:
  void reset() { driving_ = false; }
  /// All for the base's x, y and yaw joints: the way to a reference, and that one's velocity.
  JointVector velocity(double yaw, const Vector3& error, const Vector3& reference);

 private:
  bool driving_ = false;
};

}  // namespace opspace
