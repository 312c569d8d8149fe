// Joint accelerations from tasks in strict priority (Khatib 1993, sections 5.2 and 5.3).
#pragma once

#include <vector>

#include "solve/symmetric_eigen.hpp"

namespace opspace {

/// A demand on some task coordinates: `jacobian · q̈ = acceleration`.
struct Rows {
  void resize(int rows, int joints) {
    jacobian.resize(rows, joints);
    acceleration.resize(rows);
    scale.setOnes(rows);
  }

  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor, kMaxRows, kMaxJoints>
      jacobian;
  /// The wanted acceleration of the coordinates, less J̇ q̇.
  RowsVector acceleration;
  /// Makes each row dimensionless: 1 / Model::length() for metres, 1 for radians.
  RowsVector scale;
  /// The velocity gain inside `acceleration`, in 1/s. It damps the joints near a singularity.
  double damping = 60;
};

struct SingularityZone {
  /// The singular value of the scaled Jacobian below which a direction starts to be given up.
  double width = 0.06;
  /// The joint speed, in rad/s, to which a nearly lost direction may drive the arm.
  double speed = 0.8;
};

/// Takes one row j at a time. With W the inverse inertia that higher rows leave free, at first A⁻¹,
///   q̈ += W jᵀ (a - j q̈) / (j W jᵀ),    W -= W jᵀ j W / (j W jᵀ).
/// After a task's rows q̈ has gained J̄ (a - J q̈), and W has become N A⁻¹ with N = I - J̄ J: the
/// dynamically consistent hierarchy, without forming Λ, J̄ or N.
class PrioritySolver {
 public:
  /// `units` is one radian, or the characteristic length, for each joint that this solver may
  /// move, and zero for the others.
  void configure(const JointVector& units, const SingularityZone* zone);
  /// Inverts the inertia of the joints that may move.
  void set_inertia(const JointMatrix& inertia);
  /// `acceleration` is that of the joints that this solver may not move, and zero for the others.
  void begin(const JointVector& velocity, const JointVector& acceleration);

  /// Returns the distance from singularity: the least singular value of the scaled rows within the
  /// freedom left to them. Far from the zone it is an estimate that may be a few ticks old.
  double add(const Rows& rows);
  /// The same, with the acceleration that the force Jᵀ `force` causes added to the demand.
  double add_force(Rows rows, const RowsVector& force);
  /// Spends all the freedom left on coming as near to `wanted` as the kinetic energy measures.
  void fill(const JointVector& wanted, const JointMatrix& inertia);

  const JointVector& acceleration() const { return acceleration_; }
  const JointMatrix& inverse_inertia() const { return inverse_inertia_; }
  /// W.
  const JointMatrix& free_inverse_inertia() const { return free_; }
  bool full() const { return full_; }
  /// From 0 to 1: how firmly a task asks for a direction that is all but wholly lost.
  double stuck() const { return stuck_; }

 private:
  using RowMatrix = decltype(Rows::jacobian);

  double add_near_singularity(const Rows& rows, const RowMatrix& scaled, const RowMatrix& projected,
                              const RowsMatrix& gram);
  void update_kinematic_projector();

  const SingularityZone* zone_ = nullptr;
  int size_ = 0;
  bool full_ = false;
  double stuck_ = 0;
  JointVector units_, velocity_, acceleration_;
  JointMatrix inverse_inertia_, free_;

  // Nearness to singularity is judged in kinematics alone, so that one zone suits every arm. That
  // takes an orthogonal projector beside W, which is brought up to date only if a lower task asks.
  JointMatrix projector_;
  bool projector_is_identity_ = true;
  RowMatrix pending_rows_;  // Scaled.
  RowsVector pending_shares_;
  // For each level, the direction that was weakest at the last tick.
  std::vector<RowsVector> weakest_;
  std::size_t level_ = 0;
};

}  // namespace opspace
