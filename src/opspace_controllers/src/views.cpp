#include "views.hpp"

#include <cmath>

namespace opspace_controllers {
namespace {

/// Over the axes that press.
double force_error(const Row& row, const std::string& task) {
  const double* wanted = row.find(task + ".reference_wrench", 3);
  const double* measured = row.find(task + ".wrench", 3);
  if (!wanted || !measured) return opspace::kNaN;
  double error = 0;
  for (int axis = 0; axis < 3; ++axis)
    if (wanted[axis] != 0) error = std::hypot(error, wanted[axis] - measured[axis]);
  return error;
}

}  // namespace

opspace_msgs::msg::TaskState task_state(const Row& row, const std::string& task) {
  opspace_msgs::msg::TaskState state;
  state.name = task;
  state.phase = row.label(task + ".phase");
  state.settled = row.number(task + ".settled") > 0;
  state.position_error = row.norm(task + ".pose_error");
  state.orientation_error = row.norm(task + ".pose_error", 3);
  state.force_error = force_error(row, task);
  state.singularity_distance =
      std::fmin(row.number(task + ".singularity"), row.number(task + ".singular_value"));
  state.stiffness = row.number(task + ".stiffness");
  return state;
}

diagnostic_msgs::msg::DiagnosticStatus diagnosis(const Row& row,
                                                 const opspace_msgs::msg::State& state,
                                                 const std::string& trouble) {
  using Status = diagnostic_msgs::msg::DiagnosticStatus;
  Status status;
  const double rate = row.law.settings().rate;
  if (const auto* fault = find_named(row.law.declarations().faults, state.fault))
    status.set__level(Status::ERROR).set__message(fault->name + ": " + fault->help);
  else if (row.number("wrong_rate") > 0)
    status.set__level(Status::WARN)
        .set__message("the loop runs at " + opspace::to_text(std::round(state.rate)) +
                      " Hz, but `rate` is " + opspace::to_text(rate));
  else if (!trouble.empty())
    status.set__level(Status::WARN).set__message(trouble);
  else
    status.message = "running";

  const auto add = [&](const std::string& key, const std::string& value) {
    status.values.emplace_back().set__key(key).set__value(value);
  };
  add("rate (Hz)", opspace::to_text(state.rate));
  add("longest tick (s)", opspace::to_text(state.tick_time));
  add("latest refusal", state.refusal);
  for (const auto& task : state.tasks)
    if (!task.phase.empty()) add(task.name + " phase", task.phase);
  return status;
}

}  // namespace opspace_controllers
