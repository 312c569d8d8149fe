// The configured tasks, highest priority first, and what replaces them in a fault, or along a joint
// trajectory.
#pragma once

#include "reference/stream.hpp"
#include "tasks/carriage.hpp"
#include "tasks/hold.hpp"
#include "tasks/joint_follower.hpp"

namespace opspace {

class TaskStack {
 public:
  /// `state` is the one that every tick will bring.
  TaskStack(const Setup& setup, const State& state);

  void reset(const State& state);
  /// Advances every task by one tick. With a `fault`, or if a task raises one, they drop their
  /// targets and the robot holds.
  const Intent& advance(const State& state, int fault);
  /// Tells each task how it fared.
  void conclude(const std::vector<Outcome>& outcomes);

  // For the solver.
  int count() const { return holding() || following() ? 1 : static_cast<int>(tasks_.size()); }
  void demand(int index, Hierarchy& hierarchy) const {
    if (waiting_) return hierarchy.fill(JointVector::Zero(intent_.contact.size()));
    if (holding_) return hold_.demand(hierarchy);
    following() ? follower_->demand(hierarchy) : tasks_[index]->demand(hierarchy);
  }
  bool holding() const { return holding_ || waiting_; }

  /// Whether a joint trajectory has taken the place of the tasks.
  bool following() const { return follower_->active(); }
  const Intent& intent() const { return intent_; }
  const std::vector<std::string>& names() const { return names_; }
  bool exclude_observer() const;

 private:
  void declare_base_velocity(const Setup& setup);
  void clear_intent(int fault);
  void reset_tasks(const State& state);
  void follow(const State& state);
  void start_hold(const State& state, int fault);
  void steer_base(const State& state);

  const Settings& settings_;
  const std::vector<Fault>& faults_;
  std::vector<std::string> names_;
  std::vector<std::unique_ptr<Task>> tasks_;
  Hold hold_;
  std::optional<JointFollower> follower_;
  bool holding_ = false;
  bool waiting_ = false;  // In this tick, for an arm that is paused.
  int limit_fault_ = 0;
  Intent intent_;
  Stream<Vector3> base_velocity_{3};
  double base_timeout_ = 0.25;
  Carriage carriage_;
};

}  // namespace opspace
