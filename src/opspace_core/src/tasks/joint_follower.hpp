// What stands in for all the tasks while a joint trajectory is streamed, as from a motion planner.
#pragma once

#include "limits/joint_range.hpp"
#include "opspace/task.hpp"
#include "reference/profile.hpp"
#include "reference/stream.hpp"

namespace opspace {

/// Its reference is the stream, plus an offset that is planned down to zero with limited jerk. A
/// smooth stream is therefore followed without lag, and one that jumps is joined smoothly.
class JointFollower final : public Task {
 public:
  /// `first` is the section of the first task, from which the gains take their defaults. `yields`
  /// tells that the tasks are compliant. `gate` may refuse a stream.
  JointFollower(const Setup& setup, const Setup& first, bool yields, std::function<Refusal()> gate);

  /// From the first point until the reference has come to rest after the last.
  bool active() const { return active_ != 0; }
  /// Whether no tick has followed the first point yet.
  bool starting() const { return starting_; }
  /// Ends the trajectory at once.
  void reset(const State& state) override;
  void advance(const State& state, Intent& intent) override;
  void demand(Hierarchy& hierarchy) const override { hierarchy.fill(acceleration_); }

 private:
  enum Mode { kStiff, kCompliant };

  void declare_gains(const Setup& setup, const Setup& first, bool yields);
  Refusal set_point(Values values);
  void start(const State& state);
  void brake();
  void set_pace(const State& state);
  void advance_reference(const State& state);
  void give_way(const State& state, Intent& intent);
  void watch(const State& state, Intent& intent);
  void track(const State& state, Intent& intent);
  bool spring_loaded() const { return mode_ == kCompliant && settings_.takes_efforts(); }

  const Settings& settings_;
  JointRange range_;
  int sensor_ = -1, lost_fault_ = 0, mode_ = kStiff;
  double bandwidth_, damping_ratio_ = 1, yield_time_ = 1, timeout_ = 0.1;
  Eigen::Vector2d max_error_{0.15, 0.5};  // By mode.
  MotionLimits limits_{1, 10, 500};
  JointVector stiffness_;

  std::vector<Motion> point_, reference_;  // Both in the trajectory's own time.
  double since_point_ = 0;  // From the time at which `point_` holds to the last tick.
  StreamAge age_;
  std::vector<Profile> offsets_;
  bool starting_ = false, braking_ = false;
  JointVector position_, deflection_, deflection_rate_, acceleration_;
  double active_ = 0, settled_ = 1, pace_ = 1, lead_ = 0, error_ = 0, held_back_ = 0;
};

}  // namespace opspace
