// What the arm's joints take as their command: the one interface that limits and supervision see.
#pragma once

#include "drive/applied.hpp"
#include "opspace/task.hpp"
#include "solve/bounds.hpp"

namespace opspace {

/// What the limits may count on.
struct DriveAbility {
  JointVector braking;       ///< The deceleration of each joint.
  double response_time = 0;  ///< How long the present acceleration will take to undo.
};

class ArmDrive {
 public:
  virtual ~ArmDrive() = default;

  /// Starts from this state, and from the command of a controller that hands over. With `keep` it
  /// continues from its own last command.
  virtual void reset(const State& state, const JointVector* handed, bool keep, Command& command,
                     Applied& applied) = 0;
  virtual void describe(const State& state, DriveAbility& ability) const = 0;
  /// Adds one hard row a joint, to bounds that have those on single joints already. Sets `drift` to
  /// any acceleration that it adds to the tasks'.
  virtual void constrain(const State& state, const Intent& intent, Bounds& bounds,
                         JointVector& drift) = 0;
  /// What this acceleration takes. `wanted.fault` names what the drive has found wrong.
  virtual void command(const State& state, const Intent& intent, const JointVector& acceleration,
                       Command& wanted) = 0;
  /// The safest command where there is no feedback, or no finite solution.
  virtual void fall_back(const State& state, Command& wanted) = 0;
  /// Applies the last limits to `command`, which nothing bypasses, and notes what is sent.
  virtual void send(const State& state, Command& command, Applied& applied) = 0;
};

}  // namespace opspace
