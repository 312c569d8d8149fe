// What the parameter files tell beyond this node's values. controller_manager passes its own files
// on to every controller, so they are among this node's arguments.
#pragma once

#include <rclcpp/node_options.hpp>
#include <set>
#include <string>

namespace opspace_controllers {

struct ParameterFiles {
  ParameterFiles(const rclcpp::NodeOptions& options, const std::string& node_name);

  /// The keys that only a wildcard such as `/**` gives, and which may be meant for other nodes.
  std::set<std::string> shared_keys;
  /// A joint_state_broadcaster that is given no interfaces, and so claims all there are; or empty.
  std::string claims_all_states;
};

}  // namespace opspace_controllers
