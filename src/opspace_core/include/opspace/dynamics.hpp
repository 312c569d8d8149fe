// The joint-space dynamics A q̈ + b + g = Γ and the kinematics of frames, at one state.
#pragma once

#include <Eigen/Geometry>
#include <vector>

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

/// ∂J/∂q: the rate of one column of a frame's Jacobian for a unit speed of the joint `mover`.
Vector6 jacobian_derivative(const Model& model, const Jacobian& jacobian, int column, int mover);

/// Only the constructor allocates.
class Dynamics {
 public:
  /// All in the root frame's axes. Accelerations are those that remain when no joint accelerates.
  struct BodyState {
    /// Of the body's point that is now at `point`.
    Vector3 velocity_at(const Vector3& point) const {
      return velocity + angular_velocity.cross(point - pose.position);
    }
    Vector3 acceleration_at(const Vector3& point) const {
      const Vector3 lever = point - pose.position;
      return acceleration + angular_acceleration.cross(lever) +
             angular_velocity.cross(angular_velocity.cross(lever));
    }

    Pose pose;
    Vector3 velocity = Vector3::Zero(), angular_velocity = Vector3::Zero();
    Vector3 acceleration = Vector3::Zero(), angular_acceleration = Vector3::Zero();
    /// The twist at `pivot` that a unit speed of its joint gives the body.
    Vector3 slide = Vector3::Zero(), turn = Vector3::Zero();
  };

  explicit Dynamics(const Model& model);

  void update(const JointVector& q, const JointVector& v, const Vector3& gravity);

  /// Adds a point mass at `payload.center` in the frame, in the place of any earlier one.
  void set_payload(int frame, const Payload& payload);

  /// A, motor inertia included.
  const JointMatrix& inertia() const { return inertia_; }
  /// b + g.
  const JointVector& bias() const { return bias_; }
  /// g alone.
  const JointVector& gravity_effort() const { return gravity_effort_; }

  const Model& model() const { return model_; }
  Pose pose(int frame) const;
  /// `point`, given in the frame, takes the place of its origin.
  void frame_state(int frame, FrameState& state, const Vector3& point = Vector3::Zero()) const;
  /// One of Model::bodies.
  const BodyState& body(int index) const { return states_[index]; }
  const Vector3& pivot() const { return pivot_; }

  /// Reflected to the joints. Starts at the description's `motor_inertia`.
  JointVector motor_inertia;

 private:
  /// Of a body with all that it carries, about `pivot_`.
  struct Load {
    double mass = 0;
    Vector3 first_moment = Vector3::Zero();
    Matrix3 inertia = Matrix3::Zero();
    Vector3 force = Vector3::Zero(), moment = Vector3::Zero();  ///< That its motion takes.
  };

  void sweep_outward(const JointVector& q, const JointVector& v);
  void sweep_inward(const Vector3& gravity);
  void add_own_load(int body);

  Model model_;
  Body loaded_;  // The body that carries the payload, with it.
  int loaded_index_ = -1;
  std::vector<BodyState> states_;
  std::vector<Load> loads_;
  /// A point on the robot. About the root's origin, a base that has driven far would lose digits.
  Vector3 pivot_;
  JointMatrix inertia_;
  JointVector bias_, gravity_effort_;
};

}  // namespace opspace
