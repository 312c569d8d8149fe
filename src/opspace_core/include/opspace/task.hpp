// The way to extend the controller: a kind of task.
#pragma once

#include <memory>

#include "opspace/rows.hpp"
#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

class Carriage;

/// What the tasks ask of one tick beside their rows. Each adds to it, highest priority first.
struct Intent {
  /// The joint reference of a task that servos the joints to one, for friction compensation.
  struct JointReference {
    JointVector position, velocity;
    bool given = false, in_contact = false;
  };

  /// Tasks stop, and the robot brakes and holds until the fault is cleared. The first one counts.
  void raise(int code) {
    if (fault == 0) fault = code;
  }
  /// The sensor's silence is then a fault. While it is `loaded` it cannot be tared.
  void use_sensor(int index, bool loaded) {
    sensors_used |= 1U << index;
    if (loaded) sensors_loaded |= 1U << index;
  }
  /// One velocity a base joint, met as far as the tasks allow. The first call counts.
  void steer_base(const JointVector& velocity) {
    if (!steers_base) base_velocity = velocity;
    steers_base = true;
  }

  /// An effort that a contact will balance, so that it accelerates nothing: Jᵀ f_desired.
  JointVector feed_forward;
  /// Jᵀ f of measured contact forces, robot on surface, which are therefore no disturbance.
  JointVector contact;
  /// The part of that which a task yields to. An arm with servos of its own does not by itself.
  JointVector yielding;
  /// An effort that would close a force's error. It is applied only as friction compensation, at
  /// joints that stick, and so never exceeds the friction that absorbs it.
  JointVector breakaway;
  /// A task integrates a force error away. Disturbance and friction compensation then rest at
  /// joints that stand still, or they would hunt against stiction together with the task.
  bool integrating = false;
  /// A task gives way to a contact that may be rigid. The joints' friction damps that, so what has
  /// been learnt of it is not compensated.
  bool complying = false;
  JointReference joints;
  JointVector base_velocity;
  bool steers_base = false;
  unsigned sensors_used = 0, sensors_loaded = 0;  ///< One bit a force sensor.
  int fault = 0;
};

/// Its constructor takes its section's `const Setup&` and declares everything, its memory included.
/// No other member may allocate, lock or throw.
class Task {
 public:
  virtual ~Task() = default;
  /// Drop every target and hold what is measured now: at activation, when a fault begins,
  /// and when it is cleared.
  virtual void reset(const State& state) = 0;
  /// Measure, and refresh the signals that report it. Called in every tick, even during a fault.
  virtual void observe(const State&) {}
  /// All that has memory: references, filters, integrators. Called once a tick, but not in a fault.
  virtual void advance(const State& state, Intent& intent) = 0;
  /// Give the rows that `advance` led to. The solver may ask several times in a tick.
  virtual void demand(Hierarchy& hierarchy) const = 0;
  /// In a fault: adds what must go on, such as a grip. Returns a bit for each force sensor whose
  /// force the arm must not back away from.
  virtual unsigned keep_hold(Intent&) const { return 0; }
  /// True if the task must yield to forces that no sensor sees, or rejects them in its own way.
  /// The disturbance observer then stays out.
  virtual bool excludes_observer() const { return false; }

 protected:
  const Outcome& outcome() const { return outcome_; }
  /// The inverse inertia within the freedom that higher tasks leave.
  const JointMatrix& mobility() const {
    return outcome_.mobility.size() > 0 ? outcome_.mobility : state_->inverse_inertia;
  }
  /// The mass (or inertia) along one row within that freedom, 1 / (j W jᵀ), up to `limit`.
  double effective_mass(const Eigen::Ref<const Eigen::RowVectorXd>& row, double limit = 1e6) const;
  /// For request handlers, which run between ticks.
  const ForceSensor& sensor(int index) const { return state_->force_sensors[index]; }
  /// How a mobile base carries targets along. Only the core's own tasks can use it.
  const Carriage& carriage() const { return *carriage_; }
  /// Whether another task follows this one.
  bool has_lower_tasks() const { return has_lower_tasks_; }
  /// Declares the signal "singularity".
  void declare_singularity(const Setup& setup) const;

 private:
  friend class TaskStack;
  const State* state_ = nullptr;
  const Carriage* carriage_ = nullptr;
  bool has_lower_tasks_ = false;
  Outcome outcome_;
};

using TaskFactory = std::function<std::unique_ptr<Task>(const Setup&)>;
std::map<std::string, TaskFactory>& task_types();

/// In a task's source file: `const bool kPosture = register_task<Posture>("posture");`
template <typename Type>
bool register_task(const std::string& type) {
  task_types()[type] = [](const Setup& setup) { return std::make_unique<Type>(setup); };
  return true;
}

}  // namespace opspace
