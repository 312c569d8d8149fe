// A gain schedule against shoves, for an arm that takes efforts.
#pragma once

#include <Eigen/LU>

#include "reference/tracking.hpp"

namespace opspace {

/// A frame that is pushed away from a reference at rest gets gains that would ring a geared arm in
/// motion or in contact. They also turn it about another point. To turn about its own origin takes
/// a large force as well as a moment, since the whole arm must swing round. A moment alone turns it
/// about the wrist, which loads only the light joints, and those bear a much higher bandwidth.
class Stiffening {
 public:
  void declare(const Setup& setup) {
    setup.numbers("stiffening", factors_, {1, 3}, "",
                  "On an effort drive: the factors by which the linear and the angular `bandwidth` "
                  "rise while the frame is pushed away from a target that it had reached.");
    applies_ = setup.settings.takes_efforts();
    setup.remember(still_for_, left_);
  }

  /// Call in every tick in which the schedule does not apply.
  void reset() { still_for_ = left_ = 0; }

  /// Changes the `feedback` of `law`, for a trajectory that has settled. All is in the axes of the
  /// frame's six `rows`.
  void apply(const Tracking& law, const PoseTrajectory& trajectory, const Vector6& error,
             const Vector6& twist, const Rows& rows, const JointMatrix& mobility,
             const Outcome& outcome, double period, Feedback<Vector6>& feedback) {
    // An obstacle is no shove to resist.
    if (!applies_ || factors_.maxCoeff() == 1 || outcome.blocked()) return;
    const double lead = trajectory.max_lead()[0];  // 42 mm with the gains of `init`
    const double weight =
        std::max(smoothstep(8 * error.head<3>().norm() / lead - 0.5),
                 onset(twist.head<3>().norm() / (law.bandwidth(0) * lead), period));
    if (weight == 0) return;
    const Tracking stiff = law.stiffened(factors_);
    const auto follow = [&](Tracking::Half half, const MotionLimits& limits) {
      return stiff.follow(half, error.segment<3>(3 * half), Vector3::Zero(), Vector3::Zero(),
                          twist.segment<3>(3 * half), limits.speed, 0, outcome);
    };
    const Feedback<Vector3> linear = follow(Tracking::kLinear, trajectory.linear_limits());
    const Feedback<Vector3> angular = follow(Tracking::kAngular, trajectory.angular_limits());
    const Matrix3 lever = lever_of_a_moment(rows, mobility);
    const auto blend = [&](Vector6& both, const Vector3& along, const Vector3& about) {
      both += weight * ((Vector6() << along + lever * about, about).finished() - both);
    };
    blend(feedback.acceleration, linear.acceleration, angular.acceleration);
    blend(feedback.progress, linear.progress, angular.progress);
  }

 private:
  // A light wrist is far away within milliseconds, so the gains also rise as the frame leaves a
  // standstill. That lasts only a moment, since they would ring a tool that is held by its work.
  double onset(double speed, double period) {
    constexpr double kMoving = 0.01;                     // Of the bandwidth times the longest lead.
    constexpr double kStandstill = 0.2, kMoment = 0.04;  // s
    left_ = speed > kMoving && still_for_ > kStandstill ? kMoment : left_ - period;
    still_for_ = speed > kMoving ? 0 : still_for_ + period;
    return left_ > 0 ? 1 : 0;
  }

  // From the angular acceleration that a pure moment causes, to the linear one.
  static Matrix3 lever_of_a_moment(const Rows& rows, const JointMatrix& mobility) {
    constexpr double kRegular = 1e-3;  // For an axis about which no joint turns the frame.
    const Eigen::Matrix<double, Eigen::Dynamic, 3, 0, kMaxJoints, 3> joints =
        mobility.lazyProduct(rows.jacobian.bottomRows<3>().transpose());
    const Eigen::Matrix<double, 6, 3> response = rows.jacobian.topRows<6>().lazyProduct(joints);
    Matrix3 angular = response.bottomRows<3>();
    angular.diagonal().array() += kRegular * angular.trace() + 1e-9;
    return response.topRows<3>() * angular.inverse();
  }

  Eigen::Vector2d factors_{1, 1};
  bool applies_ = false;
  double still_for_ = 0, left_ = 0;
};

}  // namespace opspace
