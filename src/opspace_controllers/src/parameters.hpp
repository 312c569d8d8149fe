// The law's configuration as ROS parameters.
#pragma once

#include <functional>
#include <mutex>
#include <opspace/setup.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <string>
#include <vector>

#include "parameter_files.hpp"

namespace opspace_controllers {

class Parameters {
 public:
  /// Hands a live parameter's new value to the law. Throws opspace::Error to refuse it.
  using Apply = std::function<void(int request, const std::vector<double>& values)>;

  /// Adopts whatever the node's parameter files hold: which keys exist depends on the tasks.
  explicit Parameters(rclcpp_lifecycle::LifecycleNode& node);

  /// What the user has set, in files or since.
  opspace::Config given() const;
  const ParameterFiles& files() const { return files_; }
  /// Declares each, with its help and unit. From now on changes are checked and applied.
  void attach(const std::vector<opspace::Parameter>& parameters, Apply apply);
  /// From now on changes are only kept, for the next configuration.
  void detach();

 private:
  void watch();
  void change(const std::vector<rclcpp::Parameter>& changes);
  void declare(const std::string& name, const rclcpp::ParameterValue& value,
               const std::string& description = "", const std::string& constraints = "");

  rclcpp_lifecycle::LifecycleNode& node_;
  ParameterFiles files_;
  rclcpp::node_interfaces::OnSetParametersCallbackHandle::SharedPtr callback_;
  mutable std::mutex mutex_;
  opspace::Config given_;
  std::vector<opspace::Parameter> attached_;
  Apply apply_;
};

}  // namespace opspace_controllers
