#include "solve/solver.hpp"

#include <algorithm>

#include "drive/base_drive.hpp"
#include "solve/priority_solver.hpp"
#include "solve/projection.hpp"
#include "solve/slide.hpp"
#include "solve/small_matrices.hpp"
#include "tasks/task_stack.hpp"

namespace opspace {

/// One solution of the hierarchy, over some of the joints. Where that breaks a bound, the levels
/// are projected from the top. After each, the tasks are asked again, so that those below respond
/// to what it really got.
class Solver::Pass final : public Hierarchy {
 public:
  Pass(const Setup& setup, bool whole, const Bounds& bounds, const Bounds& clearance,
       const double& idle_damping, const Escape& escape)
      : model_(setup.model),
        settings_(setup.settings),
        whole_(whole),
        differential_(whole && settings_.differential_base),
        idle_damping_(idle_damping),
        escape_(escape),
        recursion_(joint_units(model_, settings_, whole), settings_.singularity),
        projection_(recursion_.units(), bounds),
        slide_(recursion_.units(), clearance),
        levels_(kMostLevels + 1),
        weakest_(kMostLevels + 1) {
    setup.remember(weakest_);
  }

  void reset() {
    for (RowsVector& direction : weakest_) direction.resize(0);
  }

  /// Returns whether a bound binds.
  bool solve(const State& state, const TaskStack& tasks, const Bounds& bounds,
             const JointMatrix& inverse_inertia, const JointVector& drift, JointVector& result,
             std::vector<Outcome>* outcomes) {
    state_ = &state;
    tasks_ = &tasks;
    corrected_ = 0;
    blocking_ = -1;
    const auto run = [&](std::vector<Outcome>* report) {
      resolve(inverse_inertia, report);
      result = recursion_.acceleration();
      if (drift.size() > 0) result += drift;
    };
    run(outcomes);
    if (bounds.admit(result) || !result.allFinite()) return false;

    projection_.begin(bounds);
    slide_.begin();
    const int count = std::min(count_, kMostLevels);
    if (count == 0)
      project({}, {}, bounds, result, 0, outcomes && !tasks.holding() ? outcomes->data() : nullptr);
    for (int k = 0; k < count && projection_.complete(); ++k) {
      Level& level = levels_[k];
      project(level.rows, level.result.progress, bounds, result,
              size_of(levels_[count - 1].reached - level.reached),
              outcomes && level.task >= 0 ? &(*outcomes)[level.task] : nullptr);
      if (k + 1 == count) break;
      projection_.keep(level.rows);
      level.correction = level.rows.jacobian.lazyProduct(projection_.acceleration() - result);
      corrected_ = k + 1;
      // Each further run costs as much as the first, so only the top levels get one.
      if (k < kMostReruns) run(nullptr);
    }
    result = projection_.acceleration();
    return true;
  }

  bool complete() const { return projection_.complete(); }
  int blocking() const { return blocking_; }
  const JointVector& units() const { return recursion_.units(); }

  WeakDirection weakest() const {
    if (count_ == 0 || levels_[0].rows.frame < 0) return {};
    return {levels_[0].rows.frame, levels_[0].result.singularity, dual(levels_[0], weakest_[0])};
  }

  void add(const Rows& rows) override { take(rows, nullptr); }
  void add_force(const Rows& rows, const RowsVector& force) override { take(rows, &force); }
  const JointVector& acceleration() const override { return recursion_.acceleration(); }

  void fill(const JointVector& acceleration) override {
    if (recursion_.full()) return;
    if (whole_ && tasks_->intent().steers_base) add_base_goal();
    if (whole_ || stuck_ < 0) return recursion_.fill(acceleration, state_->dynamics.inertia());
    // Kinetic energy would let a light wrist spin through the freedom that a singularity opens. In
    // the zone, nearness to the wanted acceleration is therefore measured in the joints' units.
    const Level& level = levels_[stuck_];
    JointVector gap = acceleration - recursion_.acceleration(), plain;
    for (int i = 0; i < gap.size(); ++i) gap[i] = units()[i] == 0 ? 0 : gap[i] / units()[i];
    steer_out(level, gap);
    multiply(recursion_.null_space(), gap, plain);
    gap += smoothstep(1 - level.result.singularity / settings_.singularity.width) * (plain - gap);
    recursion_.fill(recursion_.acceleration() + gap.cwiseProduct(units()),
                    state_->dynamics.inertia());
  }

 private:
  static constexpr int kMostLevels = 64;  // Any further ones count as one with the posture.
  static constexpr int kMostReruns = 3;

  struct Level {
    Rows rows;
    PrioritySolver::Result result;
    RowsVector correction;  // What the bounds changed of its rows' acceleration.
    JointVector reached;    // q̈ after it.
    int task = -1;
  };

  // A level slides along what it must keep clear of, and slows along that new path for the rest.
  void project(const Rows& rows, RowsVector progress, const Bounds& bounds,
               const JointVector& wanted, double pull, Outcome* outcome) {
    constexpr double kStopped = 0.5;  // Of slowdown.
    const bool slid = slide_.solve(projection_, rows, wanted);
    const JointVector& acceleration = slid ? slide_.acceleration() : wanted;
    double slowdown = 0;
    if (slid && bounds.admit(acceleration)) {
      projection_.accept(acceleration);
    } else {
      if (slid && progress.size() > 0) progress += rows.jacobian.lazyProduct(acceleration - wanted);
      slowdown = projection_.solve(rows, progress, acceleration, pull);
    }
    if (!outcome) return;
    if (progress.size() > 0) outcome->slowdown = std::max(outcome->slowdown, slowdown);
    if (slid && (slide_.report(rows, wanted, *outcome) || slowdown > kStopped) && blocking_ < 0)
      blocking_ = slide_.strongest_row();
  }

  void resolve(const JointMatrix& inverse_inertia, std::vector<Outcome>* outcomes) {
    const int size = model_.size();
    recursion_.begin(inverse_inertia, state_->v,
                     whole_ ? JointVector::Zero(size) : state_->base_acceleration);
    if (differential_) forbid_slip();
    count_ = 0;
    stuck_ = -1;
    for (task_ = 0; task_ < tasks_->count(); ++task_) {
      if (!outcomes || tasks_->holding()) {
        tasks_->demand(task_, *this);
        continue;
      }
      Outcome& outcome = (*outcomes)[task_];
      if (count_ > 0 || recursion_.full())
        copy(recursion_.free_inverse_inertia(), outcome.mobility);
      else
        outcome.mobility.resize(0, 0);
      least_ = kInfinity;
      tasks_->demand(task_, *this);
      if (least_ < kInfinity) outcome.singularity = least_;
      outcome.depth = least_ / settings_.singularity.width;
      outcome.slowdown = 0;
      outcome.blocks.resize(0, 0);
    }
    if (!recursion_.full()) fill(-idle_damping_ * state_->v);
  }

  void take(const Rows& rows, const RowsVector* force) {
    if (rows.jacobian.rows() == 0) return;
    if (recursion_.full()) {
      least_ = 0;
      return;
    }
    const int index = std::min(count_++, kMostLevels);
    Level& level = levels_[index];
    copy(rows.jacobian, level.rows.jacobian);
    copy(rows.selection, level.rows.selection);
    level.rows.acceleration = rows.acceleration;
    level.rows.progress = rows.progress;
    level.rows.scale = rows.scale;
    level.rows.damping = rows.damping;
    level.rows.frame = rows.frame;
    if (force) level.rows.acceleration += recursion_.response(rows, *force);
    if (index < corrected_) level.rows.acceleration += level.correction;
    recursion_.add(level.rows, weakest_[index], level.result);
    level.reached = recursion_.acceleration();
    level.task = tasks_->holding() ? -1 : task_ < tasks_->count() ? task_ : -1;
    least_ = std::min(least_, level.result.singularity);
    if (stuck_ < 0 && index < kMostLevels && level.result.unmet.size() > 0) stuck_ = index;
  }

  // Above every task, so that J̄ shares their motion among the freedoms that the base really has.
  void forbid_slip() {
    const Heading heading(settings_, *state_);
    Rows rows;
    rows.resize(1, model_.size());
    rows.jacobian.setZero();
    for (int i = 0; i < 2; ++i) rows.jacobian(0, settings_.base_joints[i]) = heading.left[i];
    rows.acceleration[0] = heading.centripetal();
    rows.scale[0] = 2 / model_.length();  // Clear of the widest singular zone.
    RowsVector weakest = RowsVector::Ones(1);
    PrioritySolver::Result result;
    recursion_.add(rows, weakest, result);
  }

  double base_damping() const { return std::min(30.0, 0.5 / settings_.base_period); }

  // The goal's forward and turning parts.
  void add_differential_goal() {
    const JointVector& goal = tasks_->intent().base_velocity;
    const Heading heading(settings_, *state_);
    Rows rows;
    rows.resize(2, model_.size());
    rows.jacobian.setZero();
    for (int i = 0; i < 2; ++i) rows.jacobian(0, settings_.base_joints[i]) = heading.forward[i];
    rows.jacobian(1, settings_.base_joints[2]) = 1;
    rows.scale[0] = 1 / model_.length();
    rows.damping = base_damping();
    rows.progress = rows.damping * Eigen::Vector2d(heading.forward.dot(goal.head<2>()), goal[2]);
    rows.acceleration = rows.progress - rows.damping * Eigen::Vector2d(heading.speed, heading.turn);
    take(rows, nullptr);
  }

  // As a level below the tasks, so a goal that would spoil one of them is given up.
  void add_base_goal() {
    if (differential_) return add_differential_goal();
    const JointVector& goal = tasks_->intent().base_velocity;
    const int count = static_cast<int>(goal.size());
    Rows rows;
    rows.resize(count, model_.size());
    rows.jacobian.setZero();
    rows.damping = base_damping();
    for (int i = 0; i < count; ++i) {
      const int joint = settings_.base_joints[i];
      rows.jacobian(i, joint) = 1;
      rows.scale[i] = 1 / units()[joint];
    }
    rows.progress = rows.damping * goal;
    rows.acceleration = rows.progress - rows.damping * state_->base_command;
    take(rows, nullptr);
  }

  // Controls the rate of Khatib's s, in place of what `gap` asks of that self-motion. The rate is
  // the one that gives the task its wanted speed at the zone's edge, so the arm leaves smoothly.
  // It takes over gradually with the demand that goes unmet, so noise moves nothing.
  void steer_out(const Level& level, JointVector& gap) {
    constexpr double kFullDemand = 1;  // 1/s², of the scaled rows
    const double demand = level.result.unmet.norm();
    if (!(demand > 1e-3)) return;
    const RowsVector lost = level.result.unmet / demand;
    const auto [direction, weight] =
        escape_.exit(*state_, units(), recursion_.null_space(), level.rows, dual(level, lost));
    if (weight == 0) return;
    const Rows& rows = level.rows;
    const SingularityZone& zone = settings_.singularity;
    const double progress = std::max(lost.cwiseProduct(rows.scale).dot(rows.progress), demand);
    double wanted = std::min(progress / zone.width, rows.damping * zone.speed);
    for (const int i : settings_.arm_joints)
      wanted -=
          direction[i] * (rows.damping * state_->v[i] + recursion_.acceleration()[i]) / units()[i];
    gap += weight * std::min(demand / kFullDemand, 1.0) * (wanted - direction.dot(gap)) * direction;
  }

  static Vector6 dual(const Level& level, const RowsVector& direction) {
    return level.rows.selection.transpose().lazyProduct(direction.cwiseProduct(level.rows.scale));
  }

  double size_of(const JointVector& acceleration) const {
    double squared = 0;
    for (int i = 0; i < acceleration.size(); ++i)
      if (units()[i] != 0) squared += std::pow(acceleration[i] / units()[i], 2);
    return std::sqrt(squared);
  }

  const Model& model_;
  const Settings& settings_;
  const bool whole_, differential_;
  const double& idle_damping_;
  const Escape& escape_;
  PrioritySolver recursion_;
  Projection projection_;
  Slide slide_;
  std::vector<Level> levels_;
  std::vector<RowsVector> weakest_;

  // Of the solution under way.
  const State* state_ = nullptr;
  const TaskStack* tasks_ = nullptr;
  int task_ = 0, count_ = 0, corrected_ = 0, stuck_ = -1, blocking_ = -1;
  double least_ = 0;
};

Solver::Solver(const Setup& setup, int tasks, const Constraints& constraints) : escape_(setup) {
  const double rate = setup.settings.rate;
  idle_damping_ = std::min(idle_damping_, rate / 10);
  setup.number("idle_damping", idle_damping_, {0, rate / 2, true}, "1/s",
               "Damps the motion that no task claims.");
  arm_ = std::make_unique<Pass>(setup, false, constraints.arm, constraints.arm_clearance,
                                idle_damping_, escape_);
  if (!setup.settings.base_joints.empty())
    whole_ = std::make_unique<Pass>(setup, true, constraints.whole, constraints.whole_clearance,
                                    idle_damping_, escape_);
  solution_.outcomes.resize(tasks);
  solution_.acceleration = solution_.whole_acceleration = JointVector::Zero(setup.model.size());
  const Setup limits = setup.section("limits");
  limits.signal("active", &bound_, 1, "", "1 while a limit changes the arm's acceleration.");
  limits.signal("unsolved", &incomplete_, 1, "",
                "1 if the solver ran out of iterations, and left lower tasks as they were.");
  setup.signal("acceleration", solution_.acceleration.data(), setup.model.size(), "rad/s² or m/s²",
               "The joint accelerations that the solver asks for.");
  setup.remember(bound_, incomplete_, solution_.acceleration, solution_.weakest,
                 solution_.outcomes);
}

Solver::~Solver() = default;

void Solver::reset() {
  arm_->reset();
  if (whole_) whole_->reset();
  solution_.acceleration.setZero();
  solution_.weakest = {};
  for (Outcome& outcome : solution_.outcomes) outcome = {};
  bound_ = incomplete_ = 0;
}

const Solution& Solver::solve(const State& state, const TaskStack& tasks,
                              const Constraints& constraints) {
  bound_ = arm_->solve(state, tasks, constraints.arm, state.inverse_inertia, constraints.drift,
                       solution_.acceleration, &solution_.outcomes);
  incomplete_ = bound_ != 0 && !arm_->complete();
  solution_.blocking = arm_->blocking();
  for (Outcome& outcome : solution_.outcomes) {
    outcome.stopping_time = constraints.stopping_time;
    outcome.limited = bound_ != 0;
  }
  if (!whole_) return solution_;
  solution_.weakest = arm_->weakest();
  if (state.base_due && !tasks.holding()) {
    invert_inertia(state.dynamics.inertia(), whole_->units(), whole_inverse_inertia_);
    whole_->solve(state, tasks, constraints.whole, whole_inverse_inertia_, {},
                  solution_.whole_acceleration, nullptr);
  }
  return solution_;
}

}  // namespace opspace
