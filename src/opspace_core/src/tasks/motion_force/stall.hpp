// Notices an arm that has stalled at the edge of its workspace, far behind its reference.
//
// It would creep along that edge for a long time. A task on the whole pose stops where it is, as
// it leaves the tasks below no wrist to fight over; one on the position alone needs Reach.
#pragma once

#include "opspace/setup.hpp"

namespace opspace {

class Stall {
 public:
  void declare(const Setup& setup) {
    setup.signal("out_of_reach", &given_up_, 1, "",
                 "1 when the last target was given up at the edge of the workspace.");
  }

  void reset() { stalled_for_ = given_up_ = 0; }

  /// Whether to drop the target now. `depth` is the distance from singularity in widths of the
  /// zone. An arm that stands in a singularity, or is leaving one, goes on.
  bool exceeded(bool held_back, double depth, bool settled, double period) {
    constexpr double kPatience = 0.3;  // s
    const bool stalled = held_back && depth < 1 && depth > 0.02 && depth < 1.02 * first_depth_;
    stalled_for_ = stalled ? stalled_for_ + period : 0;
    if (!stalled) first_depth_ = depth;
    if (!settled) given_up_ = 0;
    if (stalled_for_ < kPatience) return false;
    given_up_ = 1;
    return true;
  }

 private:
  double stalled_for_ = 0, first_depth_ = 0, given_up_ = 0;
};

}  // namespace opspace
