// The two ways to extend the controller: tasks, and stages around them.
#pragma once

#include <memory>

#include "opspace/setup.hpp"
#include "opspace/tick.hpp"
#include "solve/hierarchy.hpp"

namespace opspace {

/// One level of the hierarchy. Its constructor takes its section's `const Setup&` and declares
/// everything. No other member may allocate, lock or throw.
class Task {
 public:
  virtual ~Task() = default;
  /// Drop every target and hold what is measured now: at activation, when a fault begins,
  /// and when it is cleared.
  virtual void reset(const Tick& tick) = 0;
  /// Measure, and refresh the signals that report it. Called in every tick, even during a fault.
  virtual void observe(const Tick&) {}
  /// Add this level to the hierarchy. Not called during a fault.
  virtual void update(Tick& tick, Hierarchy& hierarchy) = 0;
  /// True if the task must yield to forces that no sensor sees, or rejects them in its own way.
  /// The disturbance observer then stays out.
  virtual bool excludes_observer() const { return false; }
};

/// Processing before and after the tasks. Stages also run during a fault.
class Stage {
 public:
  virtual ~Stage() = default;
  virtual void reset(const Tick&) {}
  /// Before the dynamics are updated: may set `tick.gravity`.
  virtual void sense(Tick&) {}
  /// After the tasks, before the effort limits. The disturbance observer takes what is added
  /// here to be cancelled by the plant, as friction compensation is by friction.
  virtual void adjust(Tick&, JointVector& /*effort*/) {}
};

using TaskFactory = std::function<std::unique_ptr<Task>(const Setup&)>;
using StageFactory = std::function<std::unique_ptr<Stage>(const Setup&)>;

enum class Presence { kIfConfigured, kAlways };

struct StageType {
  std::string section;
  Presence presence;
  StageFactory make;
};

std::map<std::string, TaskFactory>& task_types();
/// In the order in which they run.
std::multimap<int, StageType>& stage_types();

/// In a task's source file: `const bool kRegistered = register_task<Posture>("posture");`
template <typename Type>
bool register_task(const std::string& type) {
  task_types()[type] = [](const Setup& setup) { return std::make_unique<Type>(setup); };
  return true;
}

/// Lower orders run first; friction compensation is 100.
template <typename Type>
bool register_stage(const std::string& section, int order,
                    Presence presence = Presence::kIfConfigured) {
  const auto make = [](const Setup& setup) { return std::make_unique<Type>(setup); };
  stage_types().insert({order, {section, presence, make}});
  return true;
}

}  // namespace opspace
