// Notices a position target that is out of reach.
//
// A position task that pulls for ever at the edge of the workspace fights the tasks below it for
// the wrist, and the arm thrashes. The task goes back to where it last moved freely instead.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class Reach {
 public:
  void declare(const Setup& setup) {
    farthest_ = setup.model.length() / 5;
    setup.signal("out_of_reach", &given_up_, 1, "",
                 "1 when the last target was given up at the edge of the workspace.");
  }

  void reset(const Vector3& position) {
    refuge_ = position;
    stalled_for_ = given_up_ = 0;
    has_refuge_ = returning_ = false;
  }

  /// Whether to drop the target for `refuge()` now. `depth` is the distance from singularity in
  /// widths of the zone, and `lag` leads from the frame to its reference.
  bool exceeded(const Vector3& position, const Vector3& lag, double max_lag, double depth,
                bool settled, double period) {
    constexpr double kPatience = 0.1, kFreeDepth = 3;
    if (settled) returning_ = false;
    if (!settled && !returning_) given_up_ = 0;
    if (depth > kFreeDepth) {
      refuge_ = position;
      has_refuge_ = true;
    }
    Vector3 way_in = position - refuge_;
    limit_norm(way_in, farthest_);
    refuge_ = position - way_in;
    const bool stalled = has_refuge_ && lag.norm() > max_lag && lag.dot(way_in) > 0;
    stalled_for_ = stalled ? stalled_for_ + period : 0;
    if (stalled_for_ < kPatience) return false;
    stalled_for_ = 0;
    given_up_ = 1;
    returning_ = true;
    return true;
  }

  const Vector3& refuge() const { return refuge_; }

 private:
  Vector3 refuge_ = Vector3::Zero();
  double farthest_ = 0, stalled_for_ = 0, given_up_ = 0;
  bool has_refuge_ = false, returning_ = false;
};

}  // namespace opspace
