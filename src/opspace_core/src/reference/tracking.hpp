// The one speed-capped PD law (Jamisola et al. 2002, equation 3). It is written as a wanted
// velocity, v_d + ω e / 2, so that a large error cannot ask for much more than a speed limit. The
// wanted acceleration is then a_d + 2 ω (wanted - v), which is critically damped.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/rows.hpp"
#include "reference/pose_trajectory.hpp"

namespace opspace {

/// An acceleration, and the part of it that is Rows::progress.
template <typename Vector>
struct Feedback {
  Vector acceleration, progress;
};

/// The speed up to which an error is closed, for a reference that keeps to `max_speed`.
inline double speed_cap(double max_speed, double least_margin = 0) {
  return max_speed + std::max(max_speed / 5, least_margin);
}

/// `bandwidth` is a number, or an array with one for each coordinate.
template <typename Vector, typename Bandwidth>
Vector wanted_velocity(const Vector& velocity, const Vector& error, const Bandwidth& bandwidth,
                       double cap) {
  Vector wanted = velocity + (0.5 * bandwidth * error.array()).matrix();
  limit_norm(wanted, cap);
  return wanted;
}

template <typename Vector, typename Bandwidth>
Feedback<Vector> feedback(const Vector& acceleration, const Vector& wanted, const Vector& velocity,
                          const Bandwidth& bandwidth) {
  const Vector progress = acceleration + (2 * bandwidth * wanted.array()).matrix();
  return {progress - (2 * bandwidth * velocity.array()).matrix(), progress};
}

/// That law for a frame's position and orientation.
class Tracking {
 public:
  enum Half { kLinear, kAngular };

  /// With `each_axis`, the parameter "bandwidth" has six entries instead of one.
  void declare(const Setup& setup, bool each_axis = false) {
    const Range range{0, setup.settings.rate / 2, true};
    each_axis_ = each_axis;
    bandwidth_.setConstant(std::min(30.0, setup.settings.rate / 12));
    if (each_axis)
      setup.numbers("bandwidth", bandwidth_, range, "rad/s",
                    "Bandwidth of motion control along each axis of the task frame.");
    else
      setup.number("bandwidth", bandwidth_[0], range, "rad/s", "Bandwidth of motion control.");
    setup.number("damping_ratio", damping_ratio_, {0.2, 1}, "",
                 "Damping ratio of motion control. Damping that comes late rings an arm's gears, "
                 "so about 0.5 suits a geared arm that takes efforts.");
  }

  /// The same law, with its bandwidths raised by a linear and an angular factor.
  Tracking stiffened(const Eigen::Vector2d& factors) const {
    Tracking law = *this;
    law.each_axis_ = true;
    law.bandwidth_ << factors[0] * bandwidths(kLinear), factors[1] * bandwidths(kAngular);
    return law;
  }

  double bandwidth(int axis) const { return bandwidth_[each_axis_ ? axis : 0]; }
  double damping_ratio() const { return damping_ratio_; }
  double damping() const {
    return 2 * damping_ratio_ * (each_axis_ ? bandwidth_.minCoeff() : bandwidth_[0]);
  }
  /// How far ahead of the robot a new plan may start.
  double max_lead(Half half, double max_speed) const {
    return 4 * cap(half, max_speed) / bandwidths(half).minCoeff();
  }

  /// The reference moves at `velocity`, with `acceleration`, and has `remaining` to go. The frame
  /// moves at `actual`. It is not asked to go faster than the drives can stop it from in time.
  Feedback<Vector3> follow(Half half, const Vector3& error, const Vector3& velocity,
                           const Vector3& acceleration, const Vector3& actual, double max_speed,
                           double remaining, const Outcome& outcome) const {
    constexpr double kStoppable = 1.5;  // Of distance over stopping time; 2 would leave no reserve.
    const double reach = kStoppable * (remaining + error.norm());
    double most = cap(half, max_speed);
    if (most * outcome.stopping_time > reach) most = reach / outcome.stopping_time;
    const Eigen::Array3d bandwidth = bandwidths(half), stiff = bandwidth / damping_ratio_;
    Vector3 wanted = wanted_velocity(velocity, error, stiff, most);
    if (damping_ratio_ < 1 && wanted.squaredNorm() > 0.99 * most * most) {
      // Less damping must not weaken the spring. What the cap cuts off still acts on a frame that
      // stands or is forced away, and fades as the frame gathers speed.
      const Vector3 full =
          wanted_velocity(velocity, error, stiff, most / std::pow(damping_ratio_, 2));
      wanted +=
          std::clamp(1 - actual.dot(wanted) / (most * most + 1e-12), 0.0, 1.0) * (full - wanted);
    }
    return feedback(acceleration, wanted, actual, Eigen::Array3d(damping_ratio_ * bandwidth));
  }

  /// Both halves, for a frame that is `lag` behind the trajectory. All are in the same axes.
  Feedback<Vector6> follow(PoseTrajectory& trajectory, const Vector6& lag, const Vector6& twist,
                           const Vector6& acceleration, const Vector6& actual,
                           const Outcome& outcome) const {
    const double speeds[] = {trajectory.linear_limits().speed, trajectory.angular_limits().speed};
    trajectory.set_max_lead(max_lead(kLinear, speeds[0]), max_lead(kAngular, speeds[1]));
    Feedback<Vector6> both;
    for (const Half half : {kLinear, kAngular}) {
      const int at = 3 * half;
      const Feedback<Vector3> one =
          follow(half, lag.segment<3>(at), twist.segment<3>(at), acceleration.segment<3>(at),
                 actual.segment<3>(at), speeds[half], trajectory.remaining(half), outcome);
      both.acceleration.segment<3>(at) = one.acceleration;
      both.progress.segment<3>(at) = one.progress;
    }
    return both;
  }

  /// The same in the root frame's axes, less J̇ q̇.
  Feedback<Vector6> follow(PoseTrajectory& trajectory, const Vector6& lag, const FrameState& frame,
                           const Outcome& outcome) const {
    const PoseReference& reference = trajectory.reference();
    trajectory.wait_for(frame, lag, outcome);
    Feedback<Vector6> both =
        follow(trajectory, lag, reference.twist, reference.acceleration, frame.twist, outcome);
    both.acceleration -= frame.bias;
    return both;
  }

 private:
  static double cap(Half half, double speed) {
    return speed_cap(speed, half == kLinear ? 0.05 : 0.5);
  }
  Eigen::Array3d bandwidths(Half half) const {
    if (each_axis_) return bandwidth_.segment<3>(3 * half);
    return Eigen::Array3d::Constant(bandwidth_[0]);
  }

  bool each_axis_ = false;
  double damping_ratio_ = 1;
  Vector6 bandwidth_;
};

}  // namespace opspace
