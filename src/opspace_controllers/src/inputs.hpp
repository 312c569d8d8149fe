// The controller's subscriptions and services. Their callbacks turn messages into requests.
#pragma once

#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <string>
#include <vector>

#include "attachments.hpp"
#include "endpoints.hpp"
#include "frames.hpp"
#include "hardware.hpp"
#include "inbox.hpp"
#include "options.hpp"

namespace opspace_controllers {

class Inputs {
 public:
  Inputs(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
         const Options& options, Frames& frames, Inbox& inbox, Hardware& hardware);

 private:
  /// Subscribes ~/<task>/<topic> for each task with that request, and ~/<topic> for the first.
  template <typename Message, typename Handle>
  void subscribe_tasks(const std::string& topic, const std::string& request, int size,
                       Handle handle);
  void subscribe_requests();
  void subscribe_base(bool stamped);
  void subscribe_force_sensor(std::size_t index, const Options::ForceSensor& sensor, Hardware&);
  void serve(const std::string& request);
  void post(int request, const std::vector<double>& values, std::uint64_t id = 0);
  void post_target(int request, const std::vector<double>& values);

  rclcpp_lifecycle::LifecycleNode& node_;
  const opspace::Controller& law_;
  Frames& frames_;
  Inbox& inbox_;
  Attachments attachments_;
  Endpoints endpoints_;
};

}  // namespace opspace_controllers
