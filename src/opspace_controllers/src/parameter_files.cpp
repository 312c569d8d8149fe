#include "parameter_files.hpp"

#include <rcl/arguments.h>
#include <rcl_yaml_param_parser/parser.h>

#include <map>
#include <memory>

namespace opspace_controllers {

ParameterFiles::ParameterFiles(const rclcpp::NodeOptions& options, const std::string& node_name) {
  rcl_params_t* parsed = nullptr;
  const rcl_arguments_t& arguments = options.get_rcl_node_options()->arguments;
  if (rcl_arguments_get_param_overrides(&arguments, &parsed) != RCL_RET_OK || !parsed) return;
  const std::unique_ptr<rcl_params_t, void (*)(rcl_params_t*)> owner(parsed,
                                                                     rcl_yaml_node_struct_fini);
  std::map<std::string, std::set<std::string>> keys;  // By the last word of the node's name.
  std::set<std::string> broadcasters;
  for (std::size_t n = 0; n < parsed->num_nodes; ++n) {
    const std::string pattern = parsed->node_names[n];
    const std::string node = pattern.substr(pattern.rfind('/') + 1);
    const rcl_node_params_t& entries = parsed->params[n];
    for (std::size_t k = 0; k < entries.num_params; ++k) {
      const std::string key = entries.parameter_names[k];
      (node == "*" || node == "**" ? shared_keys : keys[node]).insert(key);
      const char* text = entries.parameter_values[k].string_value;
      if (text && text == std::string("joint_state_broadcaster/JointStateBroadcaster"))
        broadcasters.insert(key == "type" ? node : key.substr(0, key.find('.')));
    }
  }
  for (const auto& key : keys[node_name]) shared_keys.erase(key);
  for (const auto& name : broadcasters)
    if (!keys[name].count("joints") || !keys[name].count("interfaces")) claims_all_states = name;
}

}  // namespace opspace_controllers
