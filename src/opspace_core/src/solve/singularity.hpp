// The one measure of singularity: the singular values of a task's rows, made dimensionless, within
// the freedom that higher tasks leave. It is kinematic, so that one zone suits every arm.
#pragma once

#include "opspace/rows.hpp"
#include "opspace/setup.hpp"
#include "solve/symmetric_eigen.hpp"

namespace opspace {

/// A singular value below which a direction is wholly gone.
inline constexpr double kLost = 1e-6;

/// One radian, or the characteristic length, for each joint; zero for the base's unless `whole`.
JointVector joint_units(const Model& model, const Settings& settings, bool whole = false);

class SingularityMeasure {
 public:
  /// A joint whose unit is zero does not count.
  explicit SingularityMeasure(const JointVector& units) : units_(units) {}

  /// All the freedom is back.
  void begin();
  /// Takes up the next level's rows, which the members below then refer to.
  void load(const Rows& rows);
  /// Whether every singular value exceeds `floor`, at a fraction of the cost of `directions`. If
  /// so, one step of inverse iteration refines the guess `weakest`, and gives its value `least`.
  bool exceeds(double floor, RowsVector& weakest, double& least) const;
  /// The left singular vectors, and the squares of their values.
  SymmetricEigen directions() const { return SymmetricEigen(gram_); }
  /// The joint motion that moves the scaled rows along a left singular vector, times the square of
  /// that direction's singular value.
  JointVector motion(const RowsVector& direction) const;

  /// The rows take their freedom from the levels below.
  void take();
  /// Only a fraction of each direction's.
  void take(const SymmetricEigen& directions, const RowsVector& fractions);
  /// The orthogonal projector onto what is left, for joint motion in units.
  const JointMatrix& null_space();

  const JointVector& units() const { return units_; }

 private:
  void update_projector();

  JointVector units_;
  Rows::Matrix scaled_, projected_;
  RowsMatrix gram_;
  // The projector is brought up to date only if a lower level asks.
  JointMatrix projector_;
  bool projector_is_identity_ = true;
  RowsVector pending_;  // The fraction to take of each row of `scaled_`.
};

}  // namespace opspace
