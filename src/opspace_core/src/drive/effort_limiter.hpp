// The last stage, which nothing bypasses: efforts are finite, bounded, and change at a bounded
// rate.
#pragma once

#include "opspace/setup.hpp"
#include "opspace/tick.hpp"

namespace opspace {

class EffortLimiter {
 public:
  void declare(const Setup& setup);
  /// The next command continues from `command`, or without it from holding the arm up.
  void reset(Tick& tick, const JointVector* command);
  /// `wanted` includes gravity. Sets `tick.last_effort`, and returns what to send.
  const JointVector& apply(Tick& tick, JointVector wanted);
  const JointVector& rate_limit() const { return rate_limit_; }
  /// How long the rate limit would take to reach the last wanted effort, in seconds.
  double backlog() const { return backlog_; }
  const JointVector& command() const { return command_; }

 private:
  const Settings* settings_ = nullptr;
  bool hardware_adds_gravity_ = false;
  int fault_ = 0;
  JointVector rate_limit_, command_;
  double saturated_ = 0, backlog_ = 0;
};

}  // namespace opspace
