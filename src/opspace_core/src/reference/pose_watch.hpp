// Notices a frame that motion control has lost, or that it keeps swinging.
#pragma once

#include <array>

#include "force/oscillation.hpp"
#include "opspace/rows.hpp"
#include "reference/pose_trajectory.hpp"

namespace opspace {

class PoseWatch {
 public:
  void declare(const Setup& setup) {
    setup.numbers("max_pose_error", max_error_, kPositive, "m, rad",
                  "A frame that is forced this far from its reference is the fault `pose_lost`. "
                  "Falling behind at a limit or a singularity does not count.");
    lost_fault_ =
        setup.fault("pose_lost", "A frame was forced far from its reference.", Reaction::kRelax);
    oscillation_fault_ = declare_oscillation_fault(setup);
    setup.remember(*this);
  }

  void reset() {
    excused_.setZero();
    oscillations_.fill({});
  }

  /// Returns a fault code, or zero. `lag` leads from the frame to its reference.
  int update(const Vector6& lag, const Outcome& outcome, bool limited, double period) {
    constexpr double kRegularDepth = 2.5;  // Widths of the singular zone.
    constexpr double kSwing = 0.2;         // Of `max_error_`.
    int fault = 0;
    for (int half = 0; half < 2; ++half) {
      // What it fell behind by is forgiven until it has been made up.
      const double error = lag.segment<3>(3 * half).norm();
      const bool held_back = outcome.depth < kRegularDepth || limited;
      excused_[half] = held_back ? error : std::min(excused_[half], error);
      if (error > excused_[half] + max_error_[half]) fault = lost_fault_;
    }
    // Between a singularity and an obstacle it falls behind and catches up by turns.
    if (outcome.blocked() && outcome.depth < kRegularDepth) oscillations_.fill({});
    for (int i = 0; i < 6; ++i)
      if (oscillations_[i].update(lag[i], kSwing * max_error_[i / 3], period))
        fault = oscillation_fault_;
    return fault;
  }

 private:
  Eigen::Vector2d max_error_{0.1, 0.15}, excused_{0, 0};
  std::array<SustainedOscillation, 6> oscillations_;
  int lost_fault_ = 0, oscillation_fault_ = 0;
};

}  // namespace opspace
