// What a task asks of the solver, and what it is told in return.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

/// A demand on some task coordinates: `jacobian · q̈ = acceleration`.
struct Rows {
  using Matrix =
      Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor, kMaxRows, kMaxJoints>;

  void resize(int rows, int joints) {
    jacobian.resize(rows, joints);
    acceleration.resize(rows);
    progress.setZero(rows);
    scale.setOnes(rows);
    selection.setZero(rows, 6);
  }

  Matrix jacobian;
  /// The wanted acceleration of the coordinates, less J̇ q̇.
  RowsVector acceleration;
  /// The part of `acceleration` that carries the task along its path; without it, the task would
  /// brake. Where limits do not allow all of it, the solver gives up one fraction of every row's.
  RowsVector progress;
  /// Makes each row dimensionless: 1 / Model::length() for metres, 1 for radians.
  RowsVector scale;
  /// The velocity gain inside `acceleration`, in 1/s. It damps the joints near a singularity.
  double damping = 60;
  /// Optional: the frame, and the E with which `jacobian` is E times that frame's Jacobian. They
  /// tell the solver which way leads out of a singularity.
  int frame = -1;
  Eigen::Matrix<double, Eigen::Dynamic, 6, Eigen::RowMajor, kMaxRows, 6> selection;
};

/// What tasks give their demands to, highest priority first. Each call is one level.
class Hierarchy {
 public:
  virtual void add(const Rows& rows) = 0;
  /// Applies the force Jᵀ `force` on top of the demand in `rows` (often just -J̇ q̇), without
  /// scaling it by the task's inertia and without disturbing higher tasks: a spring or a damper.
  virtual void add_force(const Rows& rows, const RowsVector& force) = 0;
  /// Spends all the freedom that is left on these joint accelerations.
  virtual void fill(const JointVector& acceleration) = 0;
  /// q̈ as far as the levels above have resolved it.
  virtual const JointVector& acceleration() const = 0;

 protected:
  ~Hierarchy() = default;
};

/// How a task fared in the last solution.
struct Outcome {
  static constexpr int kMostBlocks = 4;

  /// Whether a wall, an obstacle or the robot itself is in its way.
  bool blocked() const { return blocks.cols() > 0; }

  /// The least singular value of its scaled rows, within the freedom that higher tasks left.
  double singularity = 1;
  /// The same in widths of the singular zone: below 1, the task is losing a direction.
  double depth = kInfinity;
  /// From 0 to 1: the fraction of its progress that it gave up to the limits.
  double slowdown = 0;
  /// Whether a limit held the joints back.
  bool limited = false;
  /// How long the drives would take to stop the joints.
  double stopping_time = 0;
  /// W = N A⁻¹, the inverse inertia that higher tasks left it. Empty if they took nothing.
  JointMatrix mobility;
  /// For each thing in its way, a column with the joints' motion straight into it, of any length.
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxJoints, kMostBlocks> blocks;
};

}  // namespace opspace
