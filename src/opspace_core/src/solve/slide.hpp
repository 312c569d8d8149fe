// Lets a level slide along the bounds that keep a distance, before the other bounds slow it.
#pragma once

#include "solve/projection.hpp"

namespace opspace {

/// With δ and J as in Projection, it minimises ½ |δ|² + ½ kLeaving² |J δ|² within those bounds
/// alone; a joint's own bound only keeps it from asking more of that joint than the level did.
/// So the level uses its redundancy, and then gives up only what goes into an obstacle. The
/// weight is low, so that self-motion which barely gains distance cannot whip the arm about.
class Slide {
 public:
  static constexpr double kLeaving = 10;

  Slide(const JointVector& units, const Bounds& clearance)
      : units_(units), clearance_(clearance), set_(clearance) {}

  void begin() { set_.load(clearance_); }
  /// False if `wanted` keeps the bounds as it is, or if they contradict each other.
  bool solve(Projection& projection, const Rows& rows, const JointVector& wanted);
  const JointVector& acceleration() const { return acceleration_; }
  /// Whether that cost the level more than its redundancy. If so, adds to the outcome's `blocks`.
  bool report(const Rows& rows, const JointVector& wanted, Outcome& outcome) const;
  /// The row with the largest multiplier, or -1.
  int strongest_row() const;

 private:
  bool disturbs(const Rows& rows, const JointVector& motion) const;
  JointVector straight_into(const double* row, int joints, int rounds) const;

  JointVector units_, acceleration_;
  const Bounds& clearance_;
  ActiveSet set_;
  Quadratic cost_;
};

}  // namespace opspace
