// The one monitor of progress: it notices a target that a singularity or a limit keeps out of
// reach.
//
// A task that went on pulling would creep along the edge of the workspace for a long time, and
// fight the tasks below it for the joints that are left.
#pragma once

#include "opspace/dynamics.hpp"
#include "opspace/filters.hpp"
#include "opspace/rows.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class Progress {
 public:
  void declare(const Setup& setup) {
    length_ = setup.model.length();
    setup.signal("out_of_reach", &given_up_, 1, "",
                 "1 when the last target was given up, at a singularity or a joint's limit.");
    setup.remember(*this);
  }

  void reset(const Vector3& position) {
    regular_ = position;
    elapsed_ = gained_ = given_up_ = 0;
    stopping_ = false;
  }

  /// Whether to drop the target now. `lag` leads from the frame to its reference; `max_lead` is the
  /// distance and the angle from which the task asks for its full speed twice over.
  bool stalled(const FrameState& frame, const Vector6& lag, const Eigen::Vector2d& max_lead,
               const Outcome& outcome, bool settled, double period) {
    constexpr double kWindow = 0.2;      // s
    constexpr double kRegularDepth = 3;  // Widths of the singular zone.
    constexpr double kStopped = 0.9;     // Of slowdown.
    constexpr double kLeastLag = 0.02;   // Of `max_lead`: a limit may leave this much unsaid.
    constexpr double kLeastGain = 0.25;  // Of the lag or `max_lead`, in one window.
    if (settled) stopping_ = false;
    if (!settled && !stopping_) given_up_ = 0;
    if (outcome.depth > kRegularDepth && outcome.slowdown == 0) {
      regular_ = frame.pose.position;
      elapsed_ = 0;
      return false;
    }
    Vector3 way_in = frame.pose.position - regular_;
    limit_norm(way_in, length_ / 5);
    regular_ = frame.pose.position - way_in;

    Vector6 behind, speed;  // In leads.
    behind << lag.head<3>() / max_lead[0], lag.tail<3>() / max_lead[1];
    speed << frame.twist.head<3>() / max_lead[0], frame.twist.tail<3>() / max_lead[1];
    const double distance = behind.norm();
    const bool held_back = outcome.slowdown > kStopped ? distance > kLeastLag : distance > 1;
    // An arm that is leaving a singularity goes on, however slowly.
    const bool leaving = outcome.depth < 1 && outcome.depth > 1.02 * first_depth_ + 1e-3;
    if (!held_back || leaving || elapsed_ == 0 ||
        std::abs(gained_) > kLeastGain * std::min(distance, 1.0)) {
      elapsed_ = gained_ = 0;
      first_depth_ = outcome.depth;
      if (!held_back) return false;
    }
    elapsed_ += period;
    gained_ += period * speed.dot(behind) / distance;
    if (elapsed_ < kWindow) return false;
    elapsed_ = 0;
    given_up_ = 1;
    stopping_ = true;
    return true;
  }

  /// Where the frame last moved freely, or a tenth of the arm's reach back toward there.
  const Vector3& last_regular_position() const { return regular_; }

 private:
  Vector3 regular_ = Vector3::Zero();
  double length_ = 1, elapsed_ = 0, gained_ = 0, first_depth_ = 0, given_up_ = 0;
  bool stopping_ = false;
};

}  // namespace opspace
