// What the drives made of the last tick: all that the estimator is told beside the readings.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

struct Applied {
  /// What the motors were told to apply, gravity included.
  JointVector effort;
  /// The part of it that the plant is expected to absorb, as friction does its compensation.
  JointVector compensation;
  /// The effort that it takes to start each joint, as far as the drive knows.
  JointVector breakaway;
  /// Set if the joints have servos of their own, which were sent this motion.
  bool commands_motion = false;
  JointVector position, velocity;
  JointVector acceleration;   ///< As solved.
  JointVector base_velocity;  ///< One a base joint.
  /// What left the controller, with any correction of drift; and its integral.
  JointVector sent_velocity, sent_position;
  bool in_fault = false;
};

}  // namespace opspace
