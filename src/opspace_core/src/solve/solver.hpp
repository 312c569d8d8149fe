// From the tasks' rows and the bounds to q̈.
#pragma once

#include <memory>
#include <vector>

#include "opspace/task.hpp"
#include "solve/bounds.hpp"
#include "solve/escape.hpp"

namespace opspace {

class TaskStack;

/// The bounds of one tick.
struct Constraints {
  Constraints(int joints, int limits, int distances)
      : arm(joints, limits + distances),
        whole(joints, limits + distances),
        arm_clearance(joints, distances),
        whole_clearance(joints, distances) {}

  /// For the arm, with the base's acceleration as given.
  Bounds arm;
  /// For arm and base together. They are set only in ticks that command the base.
  Bounds whole;
  /// Of each, the rows that keep a distance, once more. A task slides along these.
  Bounds arm_clearance, whole_clearance;
  /// An acceleration that the drive adds to what the tasks ask for; empty for none.
  JointVector drift;
  /// How long the drives would take to stop the joints.
  double stopping_time = 0;
};

/// The weakest direction of the top level, if that controls a frame.
struct WeakDirection {
  int frame = -1;
  double singular_value = 0;
  Vector6 direction = Vector6::Zero();  ///< Dual to the frame's twist, and scaled.
};

struct Solution {
  /// The arm's q̈, beside the base's expected one.
  JointVector acceleration;
  /// In ticks that command the base: q̈ with the base's joints free too.
  JointVector whole_acceleration;
  std::vector<Outcome> outcomes;  ///< One a task.
  WeakDirection weakest;          ///< Kept only for a robot with a base.
  int blocking = -1;  ///< The row of `arm_clearance` that is most in the way of a task, if any is.
};

/// The arm's joints are solved for in every tick, with the base's acceleration as given. In the
/// ticks that command the base, the same demands are also solved over all joints (Oetomo et al.).
class Solver {
 public:
  Solver(const Setup& setup, int tasks, const Constraints& constraints);
  ~Solver();

  void reset();
  const Solution& solve(const State& state, const TaskStack& tasks, const Constraints& constraints);
  const WeakDirection& weakest() const { return solution_.weakest; }

 private:
  class Pass;

  double idle_damping_ = 10, bound_ = 0, incomplete_ = 0;
  Escape escape_;
  std::unique_ptr<Pass> arm_, whole_;
  JointMatrix whole_inverse_inertia_;
  Solution solution_;
};

}  // namespace opspace
