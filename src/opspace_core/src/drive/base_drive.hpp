// Commands the velocity-driven base at its own rate, within its limits (Oetomo et al., section 4).
#pragma once

#include "opspace/tick.hpp"
#include "solve/hierarchy.hpp"

namespace opspace {

class BaseDrive {
 public:
  void declare(const Setup& setup);
  /// `keep` lets a moving base slow down within its limits, for a reset under control.
  void reset(const Tick& tick, bool keep);
  /// Starts a tick. Non-null if this tick commands the base.
  const BaseStep* begin(const Tick& tick);
  /// Hands a streamed velocity to the hierarchy, while there is one.
  void steer(const Tick& tick, Hierarchy& hierarchy);
  /// In a tick that commands the base: integrates its share of q̈, or brakes if that is null.
  void step(const Tick& tick, const JointVector* acceleration);

  const JointVector& command() const { return step_.command; }
  /// What the base's servo is expected to be doing, for every joint; zero for the arm's.
  const JointVector& acceleration() const { return acceleration_; }

 private:
  const Settings* settings_ = nullptr;
  double rate_ = 200, lag_ = 0.035, timeout_ = 0.25;
  int ticks_per_step_ = 1, ticks_ = 0;
  JointVector max_acceleration_, expected_, acceleration_;
  BaseStep step_;
  Vector3 streamed_ = Vector3::Zero();
  double stream_age_ = kInfinity;
};

}  // namespace opspace
