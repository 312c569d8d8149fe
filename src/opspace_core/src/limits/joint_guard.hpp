// Keeps the arm's joints within their speeds and ranges, and brakes and holds them in a fault.
#pragma once

#include "opspace/setup.hpp"
#include "opspace/tick.hpp"

namespace opspace {

class JointGuard {
 public:
  void declare(const Setup& setup);
  void reset(const Tick& tick);
  /// Raises a fault for a joint that is well past a limit.
  void watch(Tick& tick);
  /// Scales the accelerations down while the effort rate limit, `backlog` seconds behind, cannot
  /// keep up with them. Its lag would otherwise sustain a swing of the whole arm.
  void pace(const Tick& tick, const JointVector& effort_rate, double backlog,
            JointVector& acceleration);
  /// Changes the accelerations that would carry a joint past a limit.
  void limit(const Tick& tick, const JointVector& effort_rate, JointVector& acceleration);

  /// Starts braking from the present state.
  void start_hold(const Tick& tick);
  /// The accelerations that brake the arm and hold it where it stops.
  JointVector hold(const Tick& tick);

 private:
  void adapt_speed_share(const Tick& tick);

  const Settings* settings_ = nullptr;
  int speed_fault_ = 0, range_fault_ = 0;
  double gain_ = 60, margin_ = 0.02, hold_bandwidth_ = 30;
  JointVector unit_, outside_, hold_position_;
  double overspeed_time_ = 0, limiting_ = 0, effort_time_ = kInfinity, braking_time_ = 0;
  double speed_share_ = 1;
};

}  // namespace opspace
