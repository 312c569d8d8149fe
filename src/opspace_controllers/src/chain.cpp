#include "chain.hpp"

#include "hardware.hpp"
#include "lookup.hpp"

namespace opspace_controllers {

Chain::Chain(const opspace::Controller& law, bool exports_states) {
  using Names = std::vector<std::string>;
  const Names pose{"position.x",    "position.y",    "position.z",   "orientation.x",
                   "orientation.y", "orientation.z", "orientation.w"};
  const Names twist{"linear.x", "linear.y", "linear.z", "angular.x", "angular.y", "angular.z"};
  const Names wrench(kWrenchInterfaces.begin(), kWrenchInterfaces.end());
  Names joints = law.model().joint_names();
  for (auto& joint : joints) joint += "/position";

  const auto add_target = [&](const std::string& name, const std::string& group,
                              const Names& names) {
    const auto size = static_cast<int>(names.size());
    const int request = find_request(law, name, size);
    if (request < 0) return;
    targets_.push_back({request, static_cast<int>(reference_names_.size()), size});
    for (const auto& each : names) reference_names_.push_back(group + "/" + each);
  };
  const auto add_state = [&](const std::string& name, const std::string& group,
                             const Names& names) {
    const auto* signal = find_named(law.declarations().signals, name);
    if (!exports_states || !signal || signal->size != static_cast<int>(names.size())) return;
    for (int index = 0; index < signal->size; ++index) {
      signals_.push_back(signal->data + index);
      state_names_.push_back(group + "/" + names[index]);
    }
  };
  for (const auto& task : law.task_names()) {
    add_target(task + ".pose", task, pose);
    add_target(task + ".twist", task, twist);
    add_target(task + ".wrench", task, wrench);
    add_target(task + ".joints", task, joints);
    add_state(task + ".pose", task, pose);
    add_state(task + ".wrench", task, wrench);
  }
  if (!law.settings().base_joints.empty())
    add_target("base_velocity", "base", {"linear.x", "linear.y", "angular.z"});
}

void Chain::take(std::vector<double>& references, Inbox& inbox) const noexcept {
  for (const auto& [request, first, size] : targets_) {
    Eigen::Map<Eigen::VectorXd> values(references.data() + first, size);
    if (values.array().isNaN().all()) continue;
    inbox.apply(request, values.data(), size);
    values.setConstant(opspace::kNaN);
  }
}

void Chain::give(std::vector<double>& states) const noexcept {
  for (std::size_t index = 0; index < states.size(); ++index) states[index] = *signals_[index];
}

}  // namespace opspace_controllers
