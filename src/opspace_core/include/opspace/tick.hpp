// What goes into one servo tick, what its parts share, and what comes out.
#pragma once

#include <vector>

#include "opspace/dynamics.hpp"
#include "opspace/force_sensor.hpp"

namespace opspace {

inline constexpr int kMaxForceSensors = 8;

/// Only what hardware can measure. NaN marks a reading that did not arrive.
struct Sensors {
  double period = kNaN;  ///< Since the last tick; NaN for the configured one.
  JointVector position, velocity;
  /// One column a sensor: surface on robot, at the sensor's frame and in its axes.
  Eigen::Matrix<double, 6, Eigen::Dynamic, 0, 6, kMaxForceSensors> wrenches;
  /// The base accelerometer's specific force: it reads +9.81 upward at rest.
  Vector3 acceleration = Vector3::Constant(kNaN);
  /// As many as the configuration's `load_cells`.
  JointVector load_cells;
};

struct Command {
  JointVector effort;              ///< One a joint; zero for the base's.
  JointVector position, velocity;  ///< One a joint: for an arm whose `drive` is not effort.
  JointVector base_velocity;       ///< One a base joint.
  int fault = 0;                   ///< An index into Declarations::faults; zero while all is well.
};

/// Set by a task that servos the joints to a reference, for the stages after it.
struct JointGoal {
  JointVector position, velocity;
  bool active = false;  ///< Cleared before the tasks of each tick.
  bool in_contact = false;
};

struct Tick {
  explicit Tick(const Model& model) : gravity(model.gravity()), dynamics(model) {}

  /// Latches a fault: tasks stop, and the robot brakes and holds until the fault is cleared.
  void raise(int code) {
    if (fault == 0) fault = code;
  }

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
  /// The state that the law acts on: always finite. Where the arm's drive is not effort, its
  /// joints carry the last commanded state, and `sensors` the measured one.
  JointVector q, v;
  Sensors sensors;
  Vector3 gravity;  ///< In the root frame.
  Dynamics dynamics;
  std::vector<ForceSensor> force_sensors;
  /// q̈ as the tasks and limits resolved it. Tasks see the last tick's, Stage::adjust this one's.
  JointVector acceleration;
  /// What the motors were last told to apply, gravity included.
  JointVector last_effort;
  JointGoal joint_goal;
  /// Of each joint: its speed, held a little so that it may reverse, and the effort that it takes
  /// to start it. The friction stage keeps both.
  JointVector recent_speed, stiction;
  /// Set by a task that integrates a force error away. Disturbance and friction compensation then
  /// rest at joints that stand still, or they would hunt against stiction together with the task.
  bool integrating = false;
  int fault = 0;
};

}  // namespace opspace
