// Joint rates for a frame's twist, q̇ = J⁻¹ ẋ (Becker 2006, eq. 2.3 and 2.13).
#pragma once

#include <Eigen/Eigenvalues>

#include "opspace/dynamics.hpp"
#include "opspace/setup.hpp"

namespace opspace {

/// The least-squares inverse, so that an arm may have fewer or more joints than six. Metres count
/// in units of the arm's length, which makes the singular values comparable between arms.
class RateSolver {
 public:
  RateSolver(const Setup& setup, int frame) : units_(JointVector::Zero(setup.model.size())) {
    const Model& model = setup.model;
    for (const int i : setup.settings.arm_joints)
      units_[i] = model.joints()[i].prismatic ? model.length() : 1;
    weights_ << Vector3::Constant(1 / model.length()), Vector3::Ones();

    // The directions that the arm has at all: its rank at a few poses of no special kind.
    Dynamics dynamics(model);
    FrameState state;
    JointVector q(model.size());
    for (int pose = 0; pose < 4; ++pose) {
      for (int i = 0; i < q.size(); ++i) q[i] = std::sin(1 + 2.3 * i + 1.7 * pose);
      dynamics.update(q, 0 * q, model.gravity());
      dynamics.frame_state(frame, state);
      factor(state.jacobian);
      rank_ = std::max(rank_, static_cast<int>((eigen_.eigenvalues().array() > 1e-7).count()));
    }
    if (rank_ == 0) setup.refuse("frame", "no joint of the arm moves it");
  }

  void factor(const Jacobian& jacobian) {
    scaled_ = weights_.asDiagonal() * jacobian * units_.asDiagonal();
    eigen_.compute(Matrix6(scaled_.lazyProduct(scaled_.transpose())));
  }

  /// The distance from singularity.
  double least_singular_value() const {
    return std::sqrt(std::max(eigen_.eigenvalues()[6 - rank_], 0.0));
  }

  JointVector solve(const Vector6& twist) const {
    Vector6 sum = Vector6::Zero();
    for (int i = 6 - rank_; i < 6; ++i) {
      const Vector6 direction = eigen_.eigenvectors().col(i);
      sum += direction * direction.dot(weights_.cwiseProduct(twist)) /
             std::max(eigen_.eigenvalues()[i], 1e-12);
    }
    return units_.cwiseProduct(scaled_.transpose().lazyProduct(sum));
  }

 private:
  JointVector units_;
  Vector6 weights_;
  int rank_ = 0;
  Jacobian scaled_;
  Eigen::SelfAdjointEigenSolver<Matrix6> eigen_;
};

}  // namespace opspace
