// Jerk-limited motion of one coordinate, by Ruckig.
#pragma once

#include <memory>

namespace opspace {

struct Motion {
  double position = 0, velocity = 0, acceleration = 0;
};

struct MotionLimits {
  double speed, acceleration, jerk;
};

/// Only the constructor allocates.
class Profile {
 public:
  Profile();
  Profile(Profile&&) noexcept;
  ~Profile();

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
  struct Plan;
  void start_plan(const Motion& start, const Motion& end, double jerk);
  void sample(double period);

  std::unique_ptr<Plan> plan_;
  Motion now_;
  bool resting_ = true;
};

}  // namespace opspace
