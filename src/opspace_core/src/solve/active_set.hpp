// A small, dense quadratic programme in square-root form, by the dual method of Goldfarb and Idnani
// (1983). It starts from the unconstrained optimum and looks only at the bounds that are violated.
#pragma once

#include <vector>

#include "solve/bounds.hpp"

namespace opspace {

/// The unknown z is q̈, followed by some further variables.
inline constexpr int kFurther = 2;
inline constexpr int kMaxUnknowns = kMaxJoints + kFurther;

/// The cost ½ |y|² over all z = centre + root · y. A root that lacks rank holds equalities.
class Quadratic {
 public:
  using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxUnknowns, 1>;
  using Matrix =
      Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxUnknowns, kMaxUnknowns>;

  /// Adds ½ ((row · z - value) / tolerance)², by Potter's update of the root. A tolerance of zero
  /// makes it an equality, which is skipped if those before it have settled the row already.
  void add(const double* row, double value, double tolerance);

  Vector centre;
  Matrix root;
};

class ActiveSet {
 public:
  enum class Status { kSolved, kInfeasible, kOutOfIterations };

  /// For bounds of this size.
  explicit ActiveSet(const Bounds& bounds);

  /// Takes up the bounds that the calls below refer to, and renews the budget of iterations.
  void load(const Bounds& bounds);
  /// Moves `cost.centre` to the minimum within the bounds, with the further variables between 0 and
  /// `most`. If `elastic`, the last of them widens every soft bound. The root is used up.
  Status minimise(Quadratic& cost, const Eigen::Vector2d& most, bool elastic = false);
  /// Widens each soft bound as far as it takes to admit `z`.
  void admit(const Quadratic::Vector& z);
  /// Sets the bounds on single joints to those that were loaded, widened to admit `acceleration`.
  void admit_joints(const JointVector& acceleration);

  /// Of the bounds that hold the last minimum: how many, and each one's row and multiplier. The row
  /// is negative for a bound on a single unknown.
  int active() const { return active_; }
  int active_row(int position) const { return indices_[position] - joints_ - kFurther; }
  double multiplier(int position) const { return multipliers_[position]; }

  /// No sequence of calls after one `load` takes more iterations than this.
  static int budget(int joints) { return std::min(60 + 20 * joints, 400); }

 private:
  /// `normal · z >= limit`.
  struct Side {
    int index;
    double sign;
  };
  struct Limit {
    double lower, upper, weight;  // The weight makes violations comparable.
    bool soft;
  };

  double value(int index, const Quadratic::Vector& z) const;
  template <typename Size>
  bool find_most_violated(const double* z, bool elastic, Side& side, Size size) const;
  template <typename Size>
  Status iterate(Quadratic& cost, bool elastic, Size size);
  Status run(Quadratic& cost, bool elastic);
  void drop(int position, Quadratic::Matrix& root);

  const Bounds* bounds_ = nullptr;
  int joints_, count_ = 0, iterations_left_ = 0;
  std::vector<Limit> limits_;  // The joints', the further variables', then the rows'.
  int active_ = 0;
  int indices_[kMaxUnknowns] = {};
  Quadratic::Vector multipliers_;
  Quadratic::Matrix triangle_;  // R, with rootᵀ N = [R; 0] for the active normals N.
};

}  // namespace opspace
