// A pose reference that slides along what blocks its frame, in the place of a planned one.
#pragma once

#include <array>

#include "opspace/dynamics.hpp"
#include "opspace/rows.hpp"
#include "reference/profile.hpp"

namespace opspace {

/// In the root frame.
struct PoseReference {
  Pose pose;
  Vector6 twist = Vector6::Zero();
  Vector6 acceleration = Vector6::Zero();
};

/// Along the blocked directions the reference waits, and across them it goes on toward the target.
/// Position and orientation wait apart, so the one is not turned away to let the other go on.
class PoseSlide {
 public:
  void reset() { free_time_ = kInfinity; }
  /// Takes note of how the frame fared. `lag` leads from it to the reference.
  void watch(const Outcome& outcome, const FrameState& frame, const Vector6& lag);
  /// From when the frame falls behind at something, until nothing has blocked it for a while.
  bool active() const { return free_time_ < kLinger; }
  /// `to_target` leads from the reference to the target.
  void advance(PoseReference& reference, const Vector6& to_target, const PoseReference& target,
               const std::array<MotionLimits, 2>& limits, double period);

 private:
  static constexpr double kLinger = 0.1;  // s

  struct Half {
    Matrix3 tangents(const Vector3& desire) const;

    std::array<Vector3, Outcome::kMostBlocks> into;
    int count = 0;
    Vector3 lag = Vector3::Zero(), velocity = Vector3::Zero();  // Of the frame.
    Vector3 mean_velocity = Vector3::Zero();  // Low-pass filtered, or it would ring the gears.
  };

  std::array<Half, 2> halves_;
  double free_time_ = kInfinity;
};

}  // namespace opspace
