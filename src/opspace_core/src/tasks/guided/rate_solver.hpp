// Joint rates for a frame's twist, q̇ = J⁻¹ ẋ (Becker 2006, eq. 2.3 and 2.13), within the limits.
#pragma once

#include "solve/projection.hpp"
#include "solve/singularity.hpp"
#include "tasks/frame_rows.hpp"

namespace opspace {

/// The least-squares inverse, so that an arm may have fewer or more joints than six.
class RateSolver {
 public:
  RateSolver(const Setup& setup, int frame)
      : frame_(frame),
        length_(setup.model.length()),
        measure_(joint_units(setup.model, setup.settings)),
        bounds_(setup.model.size(), 0),
        projection_(measure_.units(), bounds_) {
    // The directions that the arm has at all: its rank at a few poses of no special kind.
    Dynamics dynamics(setup.model);
    FrameState state;
    JointVector q(setup.model.size());
    for (int pose = 0; pose < 4; ++pose) {
      for (int i = 0; i < q.size(); ++i) q[i] = std::sin(1 + 2.3 * i + 1.7 * pose);
      dynamics.update(q, 0 * q, setup.model.gravity());
      dynamics.frame_state(frame, state);
      factor(state);
      rank_ = std::max(rank_, static_cast<int>((directions_.values.array() > 1e-7).count()));
    }
    if (rank_ == 0) setup.refuse("frame", "no joint of the arm moves it");
  }

  /// The members below refer to this frame's Jacobian.
  void factor(const FrameState& state) {
    set_frame_rows(rows_, frame_, state, Matrix3::Identity(), length_);
    measure_.begin();
    measure_.load(rows_);
    directions_ = measure_.directions();
  }

  /// The distance from singularity.
  double least_singular_value() const {
    return std::sqrt(std::max(directions_.values[6 - rank_], 0.0));
  }

  JointVector solve(const Vector6& twist) const {
    RowsVector sum = RowsVector::Zero(6);
    for (int i = 6 - rank_; i < 6; ++i) {
      const Vector6 direction = directions_.vectors.col(i);
      sum += direction * direction.dot(rows_.scale.cwiseProduct(twist)) /
             std::max(directions_.values[i], kLost * kLost);
    }
    return measure_.motion(sum);
  }

  /// The rates that move the frame straight along the surface normal that `normal` is in the
  /// joints.
  JointVector straight_along(const JointVector& normal) const {
    const RowsVector moved = rows_.scale.cwiseProduct(rows_.jacobian.lazyProduct(normal));
    Vector6 twist = Vector6::Zero();
    for (int i = 6 - rank_; i < 6; ++i) {
      const Vector6 direction = directions_.vectors.col(i);
      twist += direction * direction.dot(moved) / std::max(directions_.values[i], kLost * kLost);
    }
    return solve(twist.cwiseQuotient(rows_.scale));
  }

  /// Brings `rates` between `lowest` and `highest`, as the solver does accelerations: by
  /// self-motion where it can, and otherwise by slowing along the path. Returns the fraction given
  /// up.
  double limit(JointVector& rates, const JointVector& lowest, const JointVector& highest) {
    constexpr double kGain = 60;  // 1/s: turns rates into the accelerations that would reach them.
    bounds_.lower = kGain * lowest;
    bounds_.upper = kGain * highest;
    const JointVector wanted = kGain * rates;
    if (bounds_.admit(wanted)) return 0;
    projection_.begin(bounds_);
    const double slowdown = projection_.solve(rows_, rows_.jacobian.lazyProduct(wanted), wanted);
    rates = projection_.acceleration() / kGain;
    return slowdown;
  }

  /// Joint coordinates that move the frame and span no self-motion. They are orthonormal in the
  /// joints' units, and so are never singular.
  void span(Rows& rows) const {
    const JointVector& units = measure_.units();
    rows.resize(rank_, static_cast<int>(units.size()));
    for (int k = 0; k < rank_; ++k) {
      const JointVector motion = measure_.motion(directions_.vectors.col(5 - k));
      const double size = std::sqrt(std::max(directions_.values[5 - k], kLost * kLost));
      for (int j = 0; j < units.size(); ++j)
        rows.jacobian(k, j) = units[j] == 0 ? 0 : motion[j] / (size * units[j] * units[j]);
    }
  }

  /// The part of a joint motion that does not move the frame.
  JointVector self_motion(const JointVector& motion) const {
    const JointVector arm = (measure_.units().array() > 0).select(motion, 0);
    return arm - solve(rows_.jacobian.lazyProduct(arm));
  }

 private:
  int frame_, rank_ = 0;
  double length_;
  Rows rows_;
  SingularityMeasure measure_;
  SymmetricEigen directions_{RowsMatrix::Identity(6, 6)};
  Bounds bounds_;
  Projection projection_;
};

}  // namespace opspace
