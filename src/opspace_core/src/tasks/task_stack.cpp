#include "tasks/task_stack.hpp"

#include <Eigen/Geometry>

#include "solve/small_matrices.hpp"

namespace opspace {

std::map<std::string, TaskFactory>& task_types() {
  static std::map<std::string, TaskFactory> types;
  return types;
}

double Task::effective_mass(const Eigen::Ref<const Eigen::RowVectorXd>& row, double limit) const {
  const JointMatrix& free = mobility();
  double inverse = 0;
  for (int i = 0; i < row.size(); ++i) inverse += row[i] * row.dot(free.col(i));
  return 1 / std::max(inverse, 1 / limit);
}

void Task::declare_singularity(const Setup& setup) const {
  setup.signal("singularity", &outcome_.singularity, 1, "",
               "Distance from singularity, to compare with `singularity.width`.");
}

TaskStack::TaskStack(const Setup& setup, const State& state)
    : settings_(setup.settings), faults_(setup.faults()), hold_(setup.section("limits")) {
  names_ = setup.names("tasks", {}, "The tasks' sections, highest priority first.");
  if (names_.empty()) {
    if (!setup.has("tasks")) setup.text("tasks", {}, "List the tasks, highest priority first.");
    setup.refuse("tasks", "list at least one task");
  }
  std::vector<std::string> types;
  for (const auto& entry : task_types()) types.push_back(entry.first);
  for (const std::string& name : names_) {
    const Setup section = setup.section(name);
    const std::string type = section.text("type", {}, "The kind of task.");
    if (!task_types().count(type)) section.refuse("type", unknown_name("task type", type, types));
    Task& task = *tasks_.emplace_back(task_types().at(type)(section));
    task.state_ = &state;
    task.carriage_ = &carriage_;
    task.has_lower_tasks_ = tasks_.size() < names_.size();
    section.signal("slowdown", &task.outcome_.slowdown, 1, "",
                   "From 0 to 1: how far the joints' limits slow this task along its path.");
    setup.remember(task.outcome_);
  }
  if (const Value* ratio = setup.declared(names_.front() + ".damping_ratio"))
    hold_.set_damping_ratio(std::get<double>(*ratio));
  follower_.emplace(setup.section("joint_trajectory"), setup.section(names_.front()),
                    exclude_observer(),
                    [this]() -> Refusal { return holding_ ? "clear the fault first" : nullptr; });
  follower_->state_ = &state;
  setup.remember(follower_->outcome_.limited);
  declare_base_velocity(setup);
  carriage_.declare(setup, names_);
  limit_fault_ = ForceSensor::declare_limit_fault(setup);
  intent_.feed_forward = intent_.contact = intent_.yielding = intent_.breakaway =
      JointVector::Zero(setup.model.size());
  setup.remember(holding_, intent_, base_velocity_);
}

void TaskStack::declare_base_velocity(const Setup& setup) {
  setup.section("base").number(
      "timeout", base_timeout_, {0, 10, true}, "s",
      "A streamed base velocity stops when no other follows within this time.");
  setup.request("base_velocity", {3},
                "Forward, leftward and turning velocity of the base, in the tasks' null space. "
                "A differential base ignores the leftward one.",
                [this](Values values) -> Refusal {
                  if (!settings_.planar_base) return "the robot has no x, y, yaw base";
                  base_velocity_.set(values.cwiseMin(1e3).cwiseMax(-1e3));
                  return nullptr;
                });
}

bool TaskStack::exclude_observer() const {
  return std::any_of(tasks_.begin(), tasks_.end(),
                     [](const auto& task) { return task->excludes_observer(); });
}

void TaskStack::reset_tasks(const State& state) {
  for (const auto& task : tasks_) {
    task->outcome_ = {};
    task->reset(state);
  }
}

void TaskStack::reset(const State& state) {
  carriage_.reset(state);
  reset_tasks(state);
  follower_->reset(state);
  hold_.retreat().forget();
  base_velocity_.stop();
  holding_ = false;
  clear_intent(0);
}

void TaskStack::clear_intent(int fault) {
  intent_.feed_forward.setZero();
  intent_.contact.setZero();
  intent_.yielding.setZero();
  intent_.breakaway.setZero();
  intent_.integrating = intent_.complying = intent_.joints.given = intent_.steers_base = false;
  intent_.sensors_used = intent_.sensors_loaded = 0;
  intent_.fault = fault;
}

void TaskStack::steer_base(const State& state) {
  constexpr double kStoppingTime = 0.5;  // s for which a stale stream keeps the base at zero.
  const Vector3& velocity = base_velocity_.advance(state.period, base_timeout_);
  if (base_velocity_.age() > base_timeout_ + kStoppingTime) return;
  const double yaw = state.q[settings_.base_joints[2]];
  intent_.steer_base(Eigen::AngleAxisd(yaw, Vector3::UnitZ()) * velocity);
}

void TaskStack::start_hold(const State& state, int fault) {
  unsigned loaded = intent_.sensors_loaded;
  if (fault == limit_fault_) loaded = ~0U;  // Whatever the tasks knew of it.
  const JointVector contact = intent_.contact;
  for (const auto& task : tasks_) {
    task->reset(state);
    loaded &= ~task->keep_hold(intent_);
  }
  follower_->reset(state);
  hold_.reset(state);
  hold_.soften(settings_.takes_efforts() && faults_[fault].reaction == Reaction::kSoften);
  hold_.retreat().start(state, loaded, contact);
  holding_ = true;
}

// The tasks drop their targets as it begins, and hold where it ends.
void TaskStack::follow(const State& state) {
  if (follower_->starting()) reset_tasks(state);
  for (const auto& task : tasks_) task->keep_hold(intent_);
  follower_->advance(state, intent_);
  if (following()) return;
  reset_tasks(state);
  intent_.feed_forward.setZero();
  intent_.contact.setZero();
}

const Intent& TaskStack::advance(const State& state, int fault) {
  carriage_.advance(state);
  if (!holding_) hold_.retreat().watch(state);
  if (fault != 0 && !holding_) start_hold(state, fault);  // From the last tick's intent.
  for (const auto& task : tasks_) task->observe(state);
  // The drive holds a paused arm's commands, so a task that went on would only wind up. A
  // joint trajectory does not, and must see the pause to stop its clock.
  waiting_ = state.paused && fault == 0 && !following() && !settings_.takes_efforts() &&
             settings_.base_joints.empty();
  if (waiting_) return intent_;
  clear_intent(fault);
  if (fault == 0) {
    steer_base(state);
    if (following()) follow(state);
    if (!following())
      for (const auto& task : tasks_) task->advance(state, intent_);
    // Or J̄ would give the base a part of the arm's motion.
    if (carriage_.active()) intent_.steer_base(Vector3::Zero());
    if (intent_.fault == 0) return intent_;
    start_hold(state, fault = intent_.fault);
    clear_intent(fault);
  }
  // Without readings there is no knowing where the arm has gone, so the hold begins again later.
  if (!state.readable) hold_.reset(state);
  for (const auto& task : tasks_) task->keep_hold(intent_);
  hold_.advance(state, intent_);
  return intent_;
}

void TaskStack::conclude(const std::vector<Outcome>& outcomes) {
  if (waiting_) return;
  follower_->outcome_.limited = outcomes.front().limited;
  if (following()) return;
  for (std::size_t i = 0; i < tasks_.size(); ++i) {
    Outcome& outcome = tasks_[i]->outcome_;
    outcome.singularity = outcomes[i].singularity;
    outcome.stopping_time = outcomes[i].stopping_time;
    outcome.limited = outcomes[i].limited;
    outcome.depth = outcomes[i].depth;
    outcome.slowdown = holding_ ? 0 : outcomes[i].slowdown;
    copy(outcomes[i].mobility, outcome.mobility);
    if (outcome.blocked() || outcomes[i].blocked()) copy(outcomes[i].blocks, outcome.blocks);
  }
}

}  // namespace opspace
