// The last limits of an effort drive: efforts are bounded, and change at a bounded rate.
#pragma once

#include "drive/hardware_gravity.hpp"

namespace opspace {

class EffortLimiter {
 public:
  void declare(const Setup& setup);
  /// The next command continues from `command`, or without it from holding the arm up.
  /// `applied` becomes what the motors apply, gravity included.
  void reset(const State& state, const JointVector* command, JointVector& applied);
  /// Turns `effort`, which is finite and includes gravity, into what to send.
  void apply(const State& state, JointVector& effort, JointVector& applied);
  HardwareGravity& gravity() { return gravity_; }
  const JointVector& rate_limit() const { return rate_limit_; }
  /// How long the rate limit would take to reach the last wanted effort, in seconds.
  double backlog() const { return backlog_; }

 private:
  const Settings* settings_ = nullptr;
  HardwareGravity gravity_;
  JointVector rate_limit_, command_;
  double saturated_ = 0, backlog_ = 0;
};

}  // namespace opspace
