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
  int fault = 0;
};

}  // namespace opspace
