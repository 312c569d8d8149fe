#include "parameters.hpp"

#include <algorithm>
#include <set>

#include "lookup.hpp"

namespace opspace_controllers {
namespace {

using Names = std::vector<std::string>;

/// ROS's parser refuses `[]`.
const Names kEmptyList{""};

/// Whether a key is rclcpp's or controller_manager's. The manager passes its own parameter files on
/// to each controller, so its keys arrive here when they stand under a wildcard.
bool is_foreign(const std::string& name) {
  static const std::set<std::string> kSections{"async_parameters",
                                               "cpu_affinity",
                                               "defaults",
                                               "diagnostics",
                                               "enforce_command_limits",
                                               "fallback_controllers",
                                               "handle_exceptions",
                                               "hardware_components_initial_state",
                                               "is_async",
                                               "lock_memory",
                                               "node_options_args",
                                               "overruns",
                                               "qos_overrides",
                                               "robot_description",
                                               "start_type_description_service",
                                               "thread_priority",
                                               "type",
                                               "update_rate",
                                               "use_sim_time"};
  return kSections.count(name.substr(0, name.find('.'))) != 0;
}

opspace::Value from_ros(const std::string& name, const rclcpp::ParameterValue& value) {
  switch (value.get_type()) {
    case rclcpp::PARAMETER_BOOL:
      return value.get<bool>();
    case rclcpp::PARAMETER_INTEGER:
      return static_cast<double>(value.get<std::int64_t>());
    case rclcpp::PARAMETER_DOUBLE:
      return value.get<double>();
    case rclcpp::PARAMETER_STRING:
      return value.get<std::string>();
    case rclcpp::PARAMETER_INTEGER_ARRAY: {
      const auto& integers = value.get<std::vector<std::int64_t>>();
      return std::vector<double>(integers.begin(), integers.end());
    }
    case rclcpp::PARAMETER_DOUBLE_ARRAY:
      return value.get<std::vector<double>>();
    case rclcpp::PARAMETER_STRING_ARRAY:
      if (value.get<Names>() == kEmptyList) return std::vector<double>();
      return value.get<Names>();
    default:
      // The command line gives an empty list an arbitrary type.
      if (rclcpp::to_string(value) == "[]") return std::vector<double>();
      throw opspace::ConfigError(
          name + ": must be a number, a text, a flag, or a list of numbers or texts");
  }
}

rclcpp::ParameterValue to_ros(const opspace::Value& value) {
  if (value == opspace::Value(Names()) || value == opspace::Value(std::vector<double>()))
    return rclcpp::ParameterValue(kEmptyList);
  return std::visit([](const auto& held) { return rclcpp::ParameterValue(held); }, value);
}

/// Whether a dump may show a default. To give one of these keys at all changes what the law does,
/// as a posture's `rest` does; and a list of no numbers cannot be written.
bool default_can_be_given(const opspace::Parameter& parameter) {
  static const std::set<std::pair<long, std::string>> kOptional{
      {1, "rest"}, {2, "anchor"}, {2, "anchor_frame"}, {2, "axis"}, {2, "edge"}};  // By depth.
  const std::string& name = parameter.name;
  return !kOptional.count(
             {std::count(name.begin(), name.end(), '.'), name.substr(name.rfind('.') + 1)}) &&
         parameter.value != opspace::Value(std::vector<double>());
}

}  // namespace

Parameters::Parameters(rclcpp_lifecycle::LifecycleNode& node)
    : node_(node), files_(node.get_node_options(), node.get_name()) {
  for (const auto& [name, value] :
       node.get_node_parameters_interface()->get_parameter_overrides()) {
    if (is_foreign(name)) continue;
    try {
      given_[name] = from_ros(name, value);
    } catch (const opspace::ConfigError&) {
      if (files_.shared_keys.count(name) == 0) throw;
      continue;
    }
    declare(name, to_ros(given_[name]));
  }
  watch();
}

opspace::Config Parameters::given() const {
  const std::lock_guard lock(mutex_);
  return given_;
}

void Parameters::declare(const std::string& name, const rclcpp::ParameterValue& value,
                         const std::string& description, const std::string& constraints) {
  rcl_interfaces::msg::ParameterDescriptor descriptor;
  descriptor.description = description;
  descriptor.additional_constraints = constraints;
  descriptor.dynamic_typing = true;  // 30 for 30.0, and one number for six.
  if (node_.has_parameter(name)) node_.undeclare_parameter(name);
  node_.declare_parameter(name, value, descriptor, /*ignore_override=*/true);
}

void Parameters::attach(const std::vector<opspace::Parameter>& parameters, Apply apply) {
  callback_.reset();  // A default that is declared is not a change.
  const opspace::Config values = given();
  for (const auto& entry : values)  // Empty sections, and the keys of other nodes.
    if (!find_named(parameters, entry.first) && node_.has_parameter(entry.first))
      node_.undeclare_parameter(entry.first);
  for (const auto& parameter : parameters) {
    if (values.count(parameter.name) == 0 && !default_can_be_given(parameter)) continue;
    const std::string unit = parameter.unit.empty() ? "" : " [" + parameter.unit + "]";
    declare(parameter.name, to_ros(parameter.value), parameter.help + unit,
            parameter.request < 0 ? "fixed while configured" : "");
  }
  {
    const std::lock_guard lock(mutex_);
    attached_ = parameters;
    apply_ = std::move(apply);
  }
  watch();
}

void Parameters::detach() {
  const std::lock_guard lock(mutex_);
  attached_.clear();
  apply_ = nullptr;
}

void Parameters::watch() {
  callback_ = node_.add_on_set_parameters_callback([this](const auto& changes) {
    rcl_interfaces::msg::SetParametersResult result;
    try {
      change(changes);
      result.successful = true;
    } catch (const opspace::Error& error) {
      result.reason = error.what();
    }
    return result;
  });
}

void Parameters::change(const std::vector<rclcpp::Parameter>& changes) {
  const std::lock_guard lock(mutex_);
  opspace::Config values;
  std::vector<std::pair<int, std::vector<double>>> requests;
  for (const auto& change : changes) {
    const std::string& name = change.get_name();
    if (is_foreign(name)) continue;
    values[name] = from_ros(name, change.get_parameter_value());
    if (!apply_) continue;
    const auto* parameter = find_named(attached_, name);
    if (parameter && parameter->request >= 0)
      requests.emplace_back(parameter->request, opspace::encode(*parameter, values[name]));
    else if (!parameter || opspace::checked(*parameter, values[name]) != parameter->value)
      throw opspace::ConfigError(name + " can change only while the controller is unconfigured");
  }
  for (const auto& [request, numbers] : requests) apply_(request, numbers);
  for (auto& [name, value] : values) given_[name] = std::move(value);
}

}  // namespace opspace_controllers
