// Accommodation (Whitney 1977): a frame gives way at a speed that is proportional to the wrench.
#pragma once

#include "force/axis_state.hpp"
#include "force/oscillation.hpp"
#include "opspace/rotations.hpp"
#include "reference/pose_trajectory.hpp"

namespace opspace {

/// Keeps an offset, which is added to the reference of motion control. Along each axis of a
/// compliance frame, with e the wrench's error and A the admittance, the offset's speed v obeys
///   M v' + v / A = e,   M = k T² / 0.4,
/// where k is the hardest contact to be expected, in series with motion control, and T is the lag.
/// That mass keeps the loop slower than the lag. On a stiff servo against steel it is 800 kg, which
/// would strike hard and bounce. There the speed therefore falls to A e at once, and only its rise
/// has the mass, as in a reset integrator (Clegg 1958).
class Accommodation {
 public:
  static constexpr int kValues = 25;

  /// What the law needs to know of the motion control under it.
  struct Arm {
    bool servo;  ///< It has servos of its own, which follow `lag` late.
    double lag;  ///< From a command to the force that the law then sees.
    double bandwidth, damping;
    /// How far the frame is behind its reference, and its twist, in the root frame's axes.
    Vector6 behind, twist;
    /// Along each axis of the compliance frame: the stiffness of motion control on an effort
    /// drive, and the force that it takes to start a joint.
    Vector6 spring{}, stiction{};
  };

  void declare(const Setup& setup) {
    setup.signal("compliance_wrench", wrench_.data(), 6, "N, N m",
                 "Robot on surface in the compliance frame, during `comply`; otherwise zero.");
    setup.remember(*this);
  }

  Refusal start(Values values) {
    Pose frame;
    if (!read_pose(values.data(), frame) || frame.position.norm() > 10)
      return "the compliance frame needs a unit quaternion, and must lie within 10 m";
    if (values.tail<12>().minCoeff() < 0 || values.tail<2>().minCoeff() <= 0 ||
        values.tail<12>().maxCoeff() > 1e9)
      return "admittances, speeds and dead bands must be from 0 to 1e9, and stiffnesses above 0";
    frame_ = frame;
    target_ = values.segment<6>(7);
    admittance_ = values.segment<6>(13);
    max_speed_ = values.segment<2>(19);
    dead_band_ = values.segment<2>(21);
    stiffness_ = values.segment<2>(23);
    active_ = true;
    return nullptr;
  }
  void stop() { *this = {}; }
  bool active() const { return active_; }
  bool oscillates() const { return oscillates_; }
  /// The compliance frame, in the root frame.
  Pose frame(const Pose& carrier) const {
    return {carrier.position + carrier.rotation * frame_.position,
            carrier.rotation * frame_.rotation};
  }

  /// `reference` with the offset. `wrench` is robot on surface, at the compliance frame's origin
  /// and in the root frame's axes.
  PoseReference advance(PoseReference reference, const Pose& carrier, const Vector6& wrench,
                        const Arm& arm, const PoseTrajectory& limits, double period) {
    constexpr double kBraking = 4;  // Times the reference's acceleration.
    const Pose at = frame(carrier);
    wrench_ = rotated(at.rotation.transpose(), wrench);
    if (!arm.servo) bear(arm, period);
    Vector6 twist = rotated(at.rotation, speeds(at.rotation, arm, limits, period));
    twist.head<3>() += twist.tail<3>().cross(carrier.position - at.position);
    Vector6 acceleration = (twist - twist_) / period;
    limit_norm(acceleration.head<3>(), kBraking * limits.linear_limits().acceleration);
    limit_norm(acceleration.tail<3>(), kBraking * limits.angular_limits().acceleration);

    const Matrix3 turn = rotation_matrix(turn_);
    reference.pose = {reference.pose.position + shift_, turn * reference.pose.rotation};
    reference.twist.tail<3>() = turn * reference.twist.tail<3>();
    reference.twist += twist_;
    reference.acceleration.tail<3>() = turn * reference.acceleration.tail<3>();
    // Through an effort drive that feeds the force straight back, which rings a hard contact. So
    // it counts only as far as the contact is expected to give, beside motion control's spring.
    for (const int i : {0, 3}) {
      const double ratio = arm.servo ? 0 : stiffness_[i / 3] / arm.spring.segment<3>(i).mean();
      reference.acceleration.segment<3>(i) += acceleration.segment<3>(i) / (1 + ratio);
    }
    if (!arm.servo) reference.acceleration.head<3>() += against_slip(reference, at.rotation, arm);
    twist_ += period * acceleration;
    shift_ += period * twist_.head<3>();
    turn_ = rotation_vector(rotation_matrix(period * twist_.tail<3>()) * turn);
    return reference;
  }

  /// The force to feed forward, at the compliance frame's origin and in its axes.
  const Vector3& borne() const { return borne_; }

 private:
  // Joints that stick cannot ring their gears, so they get all the damping that the lag allows, as
  // on a force axis. A tool that breaks free then does not leap ahead.
  static Vector3 against_slip(const PoseReference& reference, const Matrix3& axes, const Arm& arm) {
    constexpr double kStuck = 2;  // N
    const Vector3 slower = axes.transpose() * (reference.twist - arm.twist).head<3>();
    const Vector3 stuck = (arm.stiction.head<3>() / kStuck).cwiseMin(1.0);
    return std::max(stuck_damping(arm.lag) - arm.damping, 0.0) *
           (axes * stuck.cwiseProduct(slower));
  }

  // Stretching the soft spring of motion control to the whole target would be slow, and would
  // throw the tool when it slips. So what the contact is seen to bear of the target is fed forward.
  void bear(const Arm& arm, double period) {
    for (int i = 0; i < 3; ++i) {
      const double part =
          std::clamp(wrench_[i], std::min(target_[i], 0.0), std::max(target_[i], 0.0));
      borne_[i] += smoothing(arm.bandwidth / 2, period) * (part - borne_[i]);
    }
  }

  // In the compliance frame.
  Vector6 speeds(const Matrix3& axes, const Arm& arm, const PoseTrajectory& limits, double period) {
    constexpr double kRise = 0.4, kFall = 8, kLead = 4;  // In units of the lag.
    constexpr double kLoading = 0.4;                     // Of the bandwidth.
    constexpr double kMostBehind[] = {0.02, 0.08};       // m, rad
    constexpr double kSwing = 10;                        // N
    const double lag = arm.servo ? arm.lag : arm.lag + 1 / arm.bandwidth;
    const Vector6 behind = rotated(axes.transpose(), arm.behind);
    Vector6 error = target_ - wrench_, rise, wanted;
    for (int i = 0; i < 3; ++i)
      oscillates_ |= oscillations_[i].update(error[i], kSwing + std::abs(target_[i]), period);
    for (int half = 0; half < 2; ++half) {
      auto part = error.segment<3>(3 * half);
      const double size = part.norm();
      part *= size > dead_band_[half] ? 1 - dead_band_[half] / size : 0;
    }
    for (int i = 0; i < 6; ++i) {
      // Motion control on an effort drive is a soft spring, which takes speed to load.
      const double give = arm.servo ? 0 : 1 / arm.spring[i];
      const double admittance = std::max(admittance_[i], kLoading * arm.bandwidth * give);
      const double mobility = kRise * (1 / stiffness_[i / 3] + give) / (lag * lag);
      // Conditional integration: the offset does not run away from a frame that a limit holds.
      const bool held = std::copysign(1.0, error[i]) * behind[i] > kMostBehind[i / 3];
      wanted[i] = admittance_[i] == 0 || held ? 0 : admittance * error[i];
      rise[i] = mobility * std::abs(error[i] - speed_[i] / std::max(admittance, 1e-12));
    }
    limit_norm(wanted.head<3>(), std::min(max_speed_[0], limits.linear_limits().speed));
    limit_norm(wanted.tail<3>(), std::min(max_speed_[1], limits.angular_limits().speed));
    for (int i = 0; i < 6; ++i) {
      const double kept = std::clamp(speed_[i], std::min(wanted[i], 0.0), std::max(wanted[i], 0.0));
      if (arm.servo || admittance_[i] == 0)
        speed_[i] += smoothing(kFall / lag, period) * (kept - speed_[i]);
      speed_[i] = slew(speed_[i], wanted[i], rise[i] * period);
    }
    if (!arm.servo) return speed_;
    // The command leads by what the servo lags. When the speed falls, that lead is taken back, so
    // the arm does not go on into what it has hit.
    const Vector6 step = smoothing(kLead / lag, period) * (lag * speed_ - lead_);
    lead_ += step;
    return speed_ + step / period;
  }

  bool active_ = false, oscillates_ = false;
  Pose frame_;
  Vector6 target_ = Vector6::Zero(), admittance_ = target_, wrench_ = target_;
  Eigen::Vector2d max_speed_{0, 0}, dead_band_{0, 0}, stiffness_{1, 1};
  Vector6 speed_ = target_, lead_ = target_;  // In the compliance frame.
  Vector6 twist_ = target_;                   // Of the offset, in the root frame.
  Vector3 shift_ = Vector3::Zero(), turn_ = shift_, borne_ = shift_;
  std::array<SustainedOscillation, 3> oscillations_;
};

}  // namespace opspace
