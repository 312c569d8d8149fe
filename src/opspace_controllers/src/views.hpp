// The state of a tick as people read it: in ~/state and in the diagnostics.
#pragma once

#include <diagnostic_msgs/msg/diagnostic_status.hpp>
#include <opspace_msgs/msg/state.hpp>

#include "row.hpp"

namespace opspace_controllers {

opspace_msgs::msg::TaskState task_state(const Row& row, const std::string& task);
/// `trouble` is whatever else deserves a warning.
diagnostic_msgs::msg::DiagnosticStatus diagnosis(const Row& row,
                                                 const opspace_msgs::msg::State& state,
                                                 const std::string& trouble);

}  // namespace opspace_controllers
