// From the solution to the commands of arm and base.
#pragma once

#include "drive/effort_drive.hpp"
#include "drive/motion_drive.hpp"
#include "solve/solver.hpp"

namespace opspace {

class Drives {
 public:
  Drives(const Setup& setup, const JointVector& motor_inertia, bool excludes_observer);

  /// See ArmDrive::reset. With `keep`, a moving base slows down within its limits.
  void reset(const State& state, const JointVector* effort, bool keep);
  /// What the solution takes, before the last limits.
  const Command& command(const State& state, const Intent& intent, const Solution& solution);
  /// Replaces that command by the safest one, and brakes the base.
  void fall_back(const State& state);
  /// Applies the last limits. The result is what leaves the controller.
  const Command& send(const State& state, int fault);
  /// For a robot whose state has never been read: no effort and no motion.
  const Command& idle(int fault);

  ArmDrive& arm() { return arm_; }
  const Applied& applied() const { return applied_; }
  const Command& sent() const { return command_; }

 private:
  const Settings& settings_;
  // Both are built, so that one configuration file can name the keys of either.
  EffortDrive effort_;
  MotionDrive motion_;
  ArmDrive& arm_;
  Command command_;
  Applied applied_;
};

}  // namespace opspace
