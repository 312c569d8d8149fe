#include "opspace_hardware/link_system.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace opspace_hardware {
namespace {

using diagnostic_msgs::msg::DiagnosticStatus;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

Parameters parameters(const std::string& owner,
                      const std::unordered_map<std::string, std::string>& values) {
  return {owner, {values.begin(), values.end()}};
}

bool contains(const std::vector<std::string>& names, const std::string& name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

}  // namespace

Description LinkSystem::describe_hardware() const {
  Description description;
  description.parameters = parameters(info_.name, info_.hardware_parameters);
  description.command = command_interface_;
  for (const auto& joint : info_.joints) {
    description.joints.push_back({joint.name});
    const auto found = info_.limits.find(joint.name);
    if (found == info_.limits.end()) continue;
    const auto& limits = found->second;
    double& limit = description.joints.back().limit;
    if (command_interface_ == "effort" && limits.has_effort_limits) limit = limits.max_effort;
    if (command_interface_ == "velocity" && limits.has_velocity_limits) limit = limits.max_velocity;
  }
  for (const auto& sensor : info_.sensors) {
    auto& added = description.sensors.emplace_back();
    added.name = sensor.name;
    added.parameters = parameters(sensor.name, sensor.parameters);
    for (const auto& channel : sensor.state_interfaces) added.channels.push_back(channel.name);
  }
  for (const auto& transmission : info_.transmissions) {
    auto& added = description.transmissions.emplace_back();
    added.type = transmission.type;
    added.parameters = parameters(transmission.name, transmission.parameters);
    for (const auto& joint : transmission.joints) {
      added.joints.push_back(joint.name);
      added.reductions.push_back(joint.mechanical_reduction);
      added.offsets.push_back(joint.offset);
    }
    for (const auto& actuator : transmission.actuators) {
      if (actuator.mechanical_reduction == 1 && actuator.offset == 0) continue;
      added.parameters.refuse("reduction and offset belong in the <joint>, not the <actuator>");
    }
  }
  return description;
}

void LinkSystem::check_interfaces() const {
  for (const auto& joint : info_.joints) {
    const auto& commands = joint.command_interfaces;
    if (commands.size() != 1 || commands[0].name != command_interface_) {
      throw std::invalid_argument("'" + joint.name + "' needs one command interface, '" +
                                  command_interface_ + "'");
    }
  }
  for (const auto* declared : {&joint_state_interfaces_, &sensor_state_interfaces_}) {
    for (const auto& entry : *declared) {
      if (contains(link_->state_names(), entry.first)) continue;
      throw std::invalid_argument("the link carries no state '" + entry.first + "'");
    }
  }
}

rclcpp::NodeOptions LinkSystem::define_custom_node_options() const {
  // Stamps come from the control loop's clock; a second subscriber to /clock would only cost time.
  return SystemInterface::define_custom_node_options().append_parameter_override("use_sim_time",
                                                                                 false);
}

LinkSystem::CallbackReturn LinkSystem::on_init(
    const hardware_interface::HardwareComponentInterfaceParams& params) {
  if (SystemInterface::on_init(params) != CallbackReturn::SUCCESS) return CallbackReturn::ERROR;
  if (command_interface_.empty()) {
    const bool named = !info_.joints.empty() && !info_.joints[0].command_interfaces.empty();
    command_interface_ = named ? info_.joints[0].command_interfaces[0].name : "effort";
  }
  try {
    link_ = make_link(describe_hardware());
    check_interfaces();
  } catch (const std::exception& error) {
    RCLCPP_ERROR(get_logger(), "%s", error.what());
    return CallbackReturn::ERROR;
  }
  for (const auto& joint : info_.joints) {
    command_names_.push_back(joint.name + "/" + command_interface_);
  }
  commands_.assign(command_names_.size(), kNaN);
  claimed_ = std::vector<std::atomic<bool>>(command_names_.size());
  if (const auto node = get_node()) {
    diagnostics_ =
        node->create_publisher<diagnostic_msgs::msg::DiagnosticArray>("/diagnostics", 10);
    diagnostics_timer_ =
        node->create_wall_timer(std::chrono::milliseconds(500), [this] { publish_diagnostics(); });
  }
  return CallbackReturn::SUCCESS;
}

LinkSystem::CallbackReturn LinkSystem::on_configure(const rclcpp_lifecycle::State&) {
  state_handles_.clear();
  command_handles_.clear();
  for (const auto& name : link_->state_names()) {
    state_handles_.push_back(has_state(name) ? get_state_interface_handle(name) : nullptr);
  }
  for (const auto& name : command_names_) {
    command_handles_.push_back(get_command_interface_handle(name));
  }
  RCLCPP_INFO(get_logger(), "Waiting for %s", link_->address().c_str());
  try {
    link_->open();
    link_->wait_for_peer([] { return rclcpp::ok(); });
  } catch (const std::exception& error) {
    RCLCPP_ERROR(get_logger(), "%s", error.what());
    link_->close();
    return CallbackReturn::FAILURE;
  }
  fault_ = Cause::kNone;
  export_states();
  return CallbackReturn::SUCCESS;
}

LinkSystem::CallbackReturn LinkSystem::on_activate(const rclcpp_lifecycle::State&) {
  // A controller that outlived a deactivation must be activated anew before anything moves.
  for (auto& claimed : claimed_) claimed = false;
  all_claimed_ = false;
  clear_commands();
  active_ = true;
  return CallbackReturn::SUCCESS;
}

LinkSystem::CallbackReturn LinkSystem::on_deactivate(const rclcpp_lifecycle::State&) {
  active_ = false;
  link_->hold();
  return CallbackReturn::SUCCESS;
}

void LinkSystem::close() {
  active_ = alive_ = running_ = false;
  if (link_) link_->close();
}

LinkSystem::CallbackReturn LinkSystem::on_cleanup(const rclcpp_lifecycle::State&) {
  close();
  return CallbackReturn::SUCCESS;
}

LinkSystem::CallbackReturn LinkSystem::on_shutdown(const rclcpp_lifecycle::State& state) {
  return on_cleanup(state);
}

LinkSystem::CallbackReturn LinkSystem::on_error(const rclcpp_lifecycle::State&) {
  close();
  if (link_ && link_->fault() != Cause::kNone) {
    fault_ = link_->fault();
    RCLCPP_ERROR(get_logger(),
                 "The link to %s stopped: %s. To go on, activate this hardware, then the "
                 "controller.",
                 link_->address().c_str(), describe(link_->fault()));
  }
  return CallbackReturn::SUCCESS;
}

void LinkSystem::clear_commands() {
  for (const auto& handle : command_handles_) std::ignore = set_command(handle, kNaN, true);
}

LinkSystem::return_type LinkSystem::perform_command_mode_switch(
    const std::vector<std::string>& start, const std::vector<std::string>& stop) {
  bool all = true;
  for (std::size_t i = 0; i < command_handles_.size(); ++i) {
    const std::string& name = command_names_[i];
    claimed_[i] = contains(start, name) || (claimed_[i] && !contains(stop, name));
    all = all && claimed_[i];
  }
  // When one controller hands over to another the commands stay, so that the effort does not jump.
  if (all && all_claimed_) return return_type::OK;
  all_claimed_ = false;
  released_ = true;
  clear_commands();
  all_claimed_ = all;
  return return_type::OK;
}

void LinkSystem::export_states() {
  for (std::size_t i = 0; i < state_handles_.size(); ++i) {
    if (state_handles_[i]) std::ignore = set_state(state_handles_[i], link_->states()[i], false);
  }
}

LinkSystem::return_type LinkSystem::read(const rclcpp::Time& time, const rclcpp::Duration&) {
  const bool well = link_->read(std::max<std::int64_t>(time.nanoseconds(), 0) / 1000);
  export_states();
  if (!active_) link_->hold();  // `write` is not called then.
  alive_ = link_->alive();
  running_ = link_->running();
  peer_cause_ = link_->peer_cause();
  lost_ = link_->lost();
  return well ? return_type::OK : return_type::ERROR;
}

LinkSystem::return_type LinkSystem::write(const rclcpp::Time&, const rclcpp::Duration&) {
  bool claimed = all_claimed_;
  for (std::size_t i = 0; i < commands_.size(); ++i) {
    std::ignore = get_command(command_handles_[i], commands_[i], false);
  }
  if (released_.exchange(false) || !all_claimed_) claimed = false;
  if (claimed) return link_->write(commands_.data()) ? return_type::OK : return_type::ERROR;
  std::fill(commands_.begin(), commands_.end(), kNaN);
  link_->hold();
  return return_type::OK;
}

void LinkSystem::publish_diagnostics() {
  DiagnosticStatus status;
  status.name = info_.name;
  status.hardware_id = link_->address();
  const Cause cause = fault_ != Cause::kNone ? fault_.load() : peer_cause_.load();
  if (cause != Cause::kNone) {
    status.level = DiagnosticStatus::ERROR;
    status.message = std::string("Stopped: ") + describe(cause);
  } else if (!alive_) {
    status.level = DiagnosticStatus::WARN;
    status.message = "No answer";
  } else {
    status.message = running_ ? "Running" : "Holding until a controller commands every joint";
  }
  status.values.emplace_back().set__key("lost_packets").set__value(std::to_string(lost_));
  diagnose(status);
  diagnostic_msgs::msg::DiagnosticArray message;
  const bool simulated = get_clock()->get_clock_type() == RCL_ROS_TIME;
  message.header.stamp = simulated ? get_clock()->now() : get_node()->now();
  message.status.push_back(status);
  diagnostics_->publish(message);
}

}  // namespace opspace_hardware
