// From pose and twist targets, which arrive at any rate, to a jerk-limited reference.
#pragma once

#include <array>

#include "opspace/state.hpp"
#include "reference/pose_slide.hpp"
#include "reference/profile.hpp"
#include "reference/stream.hpp"

namespace opspace {

/// Plans the offset from the target down to zero, along the straight line and the shortest turn.
/// A target that comes with a twist keeps moving until the next one, or until the timeout.
class PoseTrajectory {
 public:
  /// Declares the limits, and the requests "pose" and "twist", which `gate` may refuse.
  void declare(const Setup& setup, std::function<Refusal()> gate = {});
  /// Comes to rest at this pose.
  void reset(const Pose& pose, const Vector6& twist);
  /// `lag` is how far the robot is behind the reference. It keeps a new plan from starting far
  /// from a robot that could not follow.
  /// Its clock runs at `scaling` times real time, except for the timeout of a stream.
  const PoseReference& advance(double period, double scaling, const Vector6& lag);
  const PoseReference& advance(const State& state, const Vector6& lag) {
    time_ = state.time;
    return advance(state.period, state.speed_scaling, lag);
  }
  /// Call in every tick; `lag` leads from the frame to the reference. While something is in the
  /// frame's way, the reference then slides along it, and waits for the frame.
  void wait_for(const FrameState& frame, const Vector6& lag, const Outcome& outcome) {
    if (outcome.blocked() || slide_.active()) slide_.watch(outcome, frame, lag);
  }

  /// Continues toward the target from another state.
  void restart(const PoseReference& from);
  /// Moves the target and the reference, with all their plans, by a rigid motion in the root frame.
  void carry(const Pose& step);
  /// Moves the target so that it lies no further than `point` along the unit vector `direction`.
  void withdraw_target(const Vector3& point, const Vector3& direction);
  /// How far the reference may lead the robot when a new target arrives, in m and rad.
  void set_max_lead(double linear, double angular) { max_lead_ = {linear, angular}; }

  const PoseReference& reference() const { return slowed_ ? scaled_ : reference_; }
  const MotionLimits& linear_limits() const { return limits_[0]; }
  const MotionLimits& angular_limits() const { return limits_[1]; }
  Eigen::Vector2d max_lead() const { return {max_lead_[0], max_lead_[1]}; }
  /// The distance (half 0) or the angle (half 1) from the reference to a target that stands still.
  /// Infinite for one that moves.
  double remaining(int half) const;
  /// The streamed twist, while no pose leads.
  Vector6 streamed_twist() const { return mode_ == Mode::kTwist ? twist_target_ : Vector6::Zero(); }
  double timeout() const { return timeout_; }
  /// Gives the target up, and comes to rest at `goal` from where the robot stands.
  void give_up(const Pose& actual, const Pose& goal);
  /// Whether the reference has arrived and stands still.
  bool settled() const;

 private:
  enum class Mode { kPose, kTwist };

  Refusal set_pose(Values values);
  Refusal set_twist(Values values);
  void pace_stream(PoseReference& target);
  void shorten_lead(const Vector6& lag);
  void move_target(double time);
  void step(double period, const Vector6& lag);
  void plan(int half);
  void stop_stream();
  void compose();
  void slide(double period);

  std::array<MotionLimits, 2> limits_{{{0.25, 1.0, 10.0}, {1.0, 4.0, 40.0}}};
  double timeout_ = 0.1;
  std::array<double, 2> max_lead_{kInfinity, kInfinity};

  Mode mode_ = Mode::kPose;
  bool replan_ = false, new_target_ = false, streaming_ = false;
  StreamAge age_;
  double time_ = 0, scaling_ = 1;  // Of the last tick.
  // Of poses that come at a steady rate, without twists.
  bool extrapolates_ = false, extrapolating_ = false;
  Pose last_pose_;
  double interval_ = kInfinity;
  std::array<double, 2> stream_speed_{kInfinity, kInfinity};
  PoseReference target_, reference_;
  bool slowed_ = false;
  PoseReference scaled_;  // `reference_` in real time, while its clock is slowed.
  Vector6 twist_target_ = Vector6::Zero();
  std::array<Matrix3, 2> axes_;  // Of the profiles; the first points along the offset.
  std::array<Profile, 6> profiles_;
  PoseSlide slide_;
};

}  // namespace opspace
