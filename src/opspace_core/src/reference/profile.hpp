// Jerk-limited motion of one coordinate, by Ruckig.
#pragma once

#include <cstddef>

#include "opspace/setup.hpp"

namespace opspace {

struct Motion {
  double position = 0, velocity = 0, acceleration = 0;
};

struct MotionLimits {
  /// As "max_speed" or "max_angular_speed", and so on.
  void declare(const Setup& setup, bool angular) {
    const std::string key = angular ? "max_angular_" : "max_", unit = angular ? "rad/s" : "m/s";
    const std::string help = angular ? "Largest angular " : "Largest ", of = " of the reference.";
    const Range range{0, 1e6, true};
    setup.number(key + "speed", speed, range, unit, help + "speed" + of);
    setup.number(key + "acceleration", acceleration, range, unit + "²", help + "acceleration" + of);
    setup.number(key + "jerk", jerk, range, unit + "³", help + "jerk" + of);
  }

  double speed, acceleration, jerk;
};

/// It holds no pointer, so it may be copied and remembered.
class Profile {
 public:
  /// Stand still at `position`.
  void hold(double position);
  /// From `start` to rest at zero. The coordinate may be relative to something that moves at
  /// `carrier`; the limits then hold for the sum.
  void move_to_zero(const Motion& start, const MotionLimits& limits, const Motion& carrier = {});
  /// From `start` to a constant velocity.
  void reach_velocity(const Motion& start, double velocity, const MotionLimits& limits);

  const Motion& advance(double period) {
    if (!resting_) sample(period);
    return now_;
  }
  const Motion& now() const { return now_; }
  bool resting() const { return resting_; }

 private:
  struct Goal {
    bool to_position = false;
    double velocity = 0, jerk = 0;
    double min_velocity = 0, max_velocity = 0, min_acceleration = 0, max_acceleration = 0;
  };

  void plan(const Motion& start);
  void sample(double period);

  Goal goal_;
  alignas(16) std::byte trajectory_[1024];  // Ruckig's, whose header stays in profile.cpp.
  double time_ = 0;
  bool solved_ = false;
  Motion now_;
  bool resting_ = true;
};

}  // namespace opspace
