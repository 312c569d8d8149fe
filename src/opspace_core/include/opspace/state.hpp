// What the estimator knows of the robot in one tick. Every later step reads it, and none writes it.
#pragma once

#include <vector>

#include "opspace/dynamics.hpp"
#include "opspace/force_sensor.hpp"
#include "opspace/sensors.hpp"

namespace opspace {

struct State {
  explicit State(const Model& model) : gravity(model.gravity()), dynamics(model) {}

  /// The force along a Jacobian's row up to which no joint that stands still will break away. Zero
  /// if a joint that matters is moving, or if nothing is known of its friction.
  double stiction_along(const Eigen::Ref<const Eigen::RowVectorXd>& row) const {
    double least = 1e6;
    for (int i = 0; i < row.size(); ++i)
      if (least * std::abs(row[i]) > stiction[i] + 1e-9) least = stiction[i] / std::abs(row[i]);
    return least;
  }

  double time = 0;
  double period = 0;  ///< Always close to the configured one.
  Sensors readings;
  /// False while the joint readings are unusable. The rest then stays as it last was.
  bool readable = false;
  /// What the law acts on: always finite. A joint with a servo of its own carries its last command.
  JointVector q, v;
  JointVector measured_q, measured_v;
  Vector3 gravity;  ///< In the root frame.
  Dynamics dynamics;
  /// The part of the gravity effort that is due to a load declared at run time.
  JointVector payload_effort;
  double lag = 0;  ///< From a command to its measured effect.
  /// From 0 to 1: the rate at which references advance. It is below 1 while the arm is slowed, or
  /// falls behind its commands. Their velocities scale with it, and accelerations with its square.
  double speed_scaling = 1;
  /// Set while the arm ignores its commands.
  bool paused = false;
  JointVector resting_position;  ///< While paused: the command to return to.
  /// A⁻¹ of the arm's joints, with zeros for the base's.
  JointMatrix inverse_inertia;
  std::vector<ForceSensor> force_sensors;

  /// The q̈ that the last tick solved for.
  JointVector acceleration;
  /// What the motors were last told to apply, gravity included.
  JointVector last_effort;
  /// The effort on the joints that neither the motors nor the rigid-body model explain: friction,
  /// contacts and errors of mass. It is unfiltered, and zero where the drive takes no efforts.
  JointVector residual;
  /// The residual, less the friction that is compensated and the contacts that tasks know of.
  JointVector disturbance;
  /// From 0 to 1: how far the motion has confirmed the joint damping of the URDF.
  double damping_confirmed = 0;
  /// Of each joint: its speed, held a little so that it may reverse; from 0 to 1, how surely it
  /// moves; and the effort that it takes to start it.
  JointVector recent_speed, moving, stiction;

  /// Whether this tick commands the base, and the last command, with one entry a base joint.
  bool base_due = false;
  JointVector base_command;
  /// What the base's servo is expected to be doing, for every joint; zero for the arm's.
  JointVector base_acceleration;

  /// After a bump: the joint velocity with which the arm gives way.
  JointVector escape;

  int fault = 0;  ///< What the readings show to be wrong.
};

}  // namespace opspace
