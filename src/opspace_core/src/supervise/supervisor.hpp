// Faults: it finds those that belong to no other part, latches the first, and has the last word.
#pragma once

#include "drive/drives.hpp"
#include "limits/joint_range.hpp"
#include "reference/stream.hpp"

namespace opspace {

class Supervisor {
 public:
  explicit Supervisor(const Setup& setup);

  void reset(const State& state);
  /// Before the tasks: returns the fault that they must obey, or zero.
  int watch(const State& state);
  /// After the drives: latches what they and the tasks have found, puts a safe command in the place
  /// of one that cannot be trusted, and has the last limits applied.
  const Command& check(const State& state, const Intent& intent, const Command& wanted,
                       Drives& drives);

 private:
  void latch(int code) {
    if (fault_ == 0) fault_ = code;
  }
  void watch_joints(const State& state);

  const Settings& settings_;
  JointRange range_;
  int speed_fault_, range_fault_, lease_fault_, non_finite_fault_;
  int fault_ = 0;
  JointVector outside_;  // How far each joint was past its range at the reset.
  double overspeed_time_ = 0, lease_time_ = 0;
  StreamAge lease_;
};

}  // namespace opspace
