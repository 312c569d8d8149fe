// Feedback toward a moving reference.
#pragma once

#include "opspace/filters.hpp"
#include "reference/pose_trajectory.hpp"

namespace opspace {

/// Critically damped PD control, in which a large error cannot ask for much more than a speed
/// limit.
class Tracking {
 public:
  void declare(const Setup& setup) {
    bandwidth_ = std::min(bandwidth_, setup.settings.rate / 12);
    setup.number("bandwidth", bandwidth_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "Of motion control, critically damped.");
  }

  double damping() const { return 2 * bandwidth_; }

  /// The acceleration to add to the reference's. `velocity_error` is reference less actual.
  Vector3 feedback(const Vector3& error, const Vector3& velocity_error, const Vector3& reference,
                   double max_speed) const {
    Vector3 wanted = reference + 0.5 * bandwidth_ * error;
    limit_norm(wanted, cap(max_speed));
    return damping() * (wanted - reference + velocity_error);
  }

  /// The wanted acceleration of a frame that is `lag` behind the trajectory, less J̇ q̇.
  Vector6 follow(PoseTrajectory& trajectory, const Vector6& lag, const FrameState& frame) const {
    const PoseReference& reference = trajectory.reference();
    const double speeds[] = {trajectory.linear_limits().speed, trajectory.angular_limits().speed};
    trajectory.set_max_lead(max_lead(speeds[0]), max_lead(speeds[1]));
    Vector6 acceleration = reference.acceleration - frame.bias;
    for (const int at : {0, 3}) {
      const Vector3 velocity = reference.twist.segment<3>(at);
      acceleration.segment<3>(at) += feedback(
          lag.segment<3>(at), velocity - frame.twist.segment<3>(at), velocity, speeds[at / 3]);
    }
    return acceleration;
  }

  /// How far ahead of the robot a new plan may start.
  double max_lead(double max_speed) const { return 4 * cap(max_speed) / bandwidth_; }

 private:
  static double cap(double speed) { return speed + std::max(speed / 5, 0.05); }

  double bandwidth_ = 30;
};

}  // namespace opspace
