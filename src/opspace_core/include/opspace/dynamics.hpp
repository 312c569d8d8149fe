// The joint-space dynamics A q̈ + b + g = Γ and the kinematics of frames, at one state.
#pragma once

#include <memory>

#include "opspace/model.hpp"

namespace opspace {

/// A frame's motion at its origin, in axes parallel to the root frame.
struct FrameState {
  Pose pose;
  Vector6 twist = Vector6::Zero();
  /// J̇ q̇: the frame's acceleration when no joint accelerates.
  Vector6 bias = Vector6::Zero();
  Jacobian jacobian;
};

/// Only the constructor allocates.
class Dynamics {
 public:
  explicit Dynamics(const Model& model);
  ~Dynamics();

  void update(const JointVector& q, const JointVector& v, const Vector3& gravity);

  /// A, motor inertia included.
  const JointMatrix& inertia() const { return inertia_; }
  /// b + g.
  const JointVector& bias() const { return bias_; }
  /// g alone, computed when first asked for.
  const JointVector& gravity_effort() const;

  Pose pose(int frame) const;
  /// `point`, given in the frame, takes the place of its origin.
  void frame_state(int frame, FrameState& state, const Vector3& point = Vector3::Zero()) const;

  /// For benchmarks: Pinocchio's inertia matrix, bias forces and one Jacobian at the last update's
  /// state, and nothing else. No law that uses them can be faster.
  void compute_floor(int frame) const;

  /// Reflected to the joints. Starts at the description's `motor_inertia`.
  JointVector motor_inertia;

 private:
  struct Workspace;
  std::unique_ptr<Workspace> work_;
  JointMatrix inertia_;
  JointVector bias_;
};

}  // namespace opspace
