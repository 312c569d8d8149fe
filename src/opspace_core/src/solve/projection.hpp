// Brings the hierarchy's q̈ within the bounds, one level at a time, from the top.
#pragma once

#include "opspace/rows.hpp"
#include "solve/active_set.hpp"

namespace opspace {

/// Let δ be the change of q̈, in the joints' units, and J the level's scaled rows. Their wanted
/// acceleration has two parts: the progress d₁, and the rest d₂, which brakes. The level may give
/// up a fraction τᵢ / Dᵢ of each, with Dᵢ = √(|dᵢ|² + 1) and 0 <= τᵢ <= Dᵢ. Its programme is
///   minimise  ½ |δ|²  +  Σ (μ τᵢ + ½ kSlowing² τᵢ²)  +  ½ kLeaving² |J δ + Σ dᵢ τᵢ / Dᵢ|²
/// within the bounds, and with the rows of higher levels kept as they came out. So it first uses
/// its redundancy, then changes its speed along its path, and leaves the path only if that will not
/// do. The penalty on τ is exact: the level does not slow at all while self-motion is the cheaper.
/// Self-motion that barely relieves a bound is bounded by μ, and so cannot whip the arm about.
class Projection {
 public:
  static constexpr double kSlowing = 3, kLeaving = 300;
  static constexpr double kRedundancy = 100;  ///< The least μ, in rad/s².
  static constexpr double kPullFactor = 10;   ///< How μ grows with the pull of lower levels.
  static constexpr double kSoftness = 100;    ///< The weight of a soft bound that has to give way.

  /// `units` are those of `joint_units`. Joints whose unit is zero are not changed.
  Projection(const JointVector& units, const Bounds& bounds) : units_(units), set_(bounds) {}

  void begin(const Bounds& bounds);
  /// Solves one level about the hierarchy's `wanted`, and returns τ₁ / D₁. `pull` is the size of
  /// the acceleration that lower levels add; μ grows with it, so that they cannot hold this one
  /// back.
  double solve(const Rows& rows, const RowsVector& progress, const JointVector& wanted,
               double pull = 0);
  /// The nearest q̈ to `wanted` that keeps the bounds, where there is no level at all.
  void solve(const JointVector& wanted);
  /// Takes an acceleration that keeps the bounds as this level's answer.
  void accept(const JointVector& acceleration) {
    acceleration_ = acceleration;
    solved_ = true;
  }
  /// Sets `cost` to ½ |δ|² + ½ `leaving`² |J δ|², with the rows of higher levels kept.
  void cost_of_leaving(const Rows& rows, const JointVector& wanted, double leaving,
                       Quadratic& cost);
  /// The levels to come must leave these rows as they are now.
  void keep(const Rows& rows);

  const JointVector& acceleration() const { return acceleration_; }
  /// False once the iterations have run out. The acceleration is then that of the last level that
  /// was solved; if none was, it keeps at least the bounds on single joints.
  bool complete() const { return complete_; }

 private:
  using Parts = Eigen::Matrix<double, Eigen::Dynamic, kFurther, 0, kMaxRows, kFurther>;

  void prepare(const Rows& rows, const Parts& parts, const JointVector& wanted, double price,
               double leaving = kLeaving);
  void resolve_contradiction(const JointVector& wanted);
  void start_cost(const JointVector& centre, double further, double weight);

  JointVector units_, acceleration_;
  const Bounds* bounds_ = nullptr;
  ActiveSet set_;
  Quadratic cost_;
  JointMatrix kept_;  // An orthonormal basis of the kept rows, in units; one a column.
  int kept_count_ = 0;
  bool solved_ = false, complete_ = true;
};

}  // namespace opspace
