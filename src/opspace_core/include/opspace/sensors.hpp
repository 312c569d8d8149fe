// What goes into one servo tick, and what comes out.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

inline constexpr int kMaxForceSensors = 8;

/// Only what hardware can measure. NaN marks a reading that did not arrive.
struct Sensors {
  double period = kNaN;  ///< Since the last tick; NaN for the configured one.
  JointVector position;
  JointVector velocity;  ///< Ignored unless Settings::reads_velocity.
  /// One column a sensor: surface on robot, at the sensor's frame and in its axes.
  Eigen::Matrix<double, 6, Eigen::Dynamic, 0, 6, kMaxForceSensors> wrenches;
  /// The base accelerometer's specific force: it reads +9.81 upward at rest.
  Vector3 acceleration = Vector3::Constant(kNaN);
  /// As many as the configuration's `load_cells`.
  JointVector load_cells;
  /// What each joint's torque sensor applies to its link. Empty unless a force sensor has them for
  /// its `source`.
  JointVector effort;
  /// The fraction of the commanded speed that the arm lets through: 0 while it is paused or in a
  /// protective stop. NaN stands for 1.
  double speed_scaling = kNaN;
};

struct Command {
  JointVector effort;              ///< One a joint; zero for the base's.
  JointVector position, velocity;  ///< One a joint: for an arm whose `drive` is not effort.
  JointVector base_velocity;       ///< One a base joint.
  int fault = 0;                   ///< An index into Declarations::faults; zero while all is well.
};

}  // namespace opspace
