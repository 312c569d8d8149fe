// Everything that the controller publishes.
#pragma once

#include <chrono>
#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <geometry_msgs/msg/pose_stamped.hpp>
#include <geometry_msgs/msg/wrench_stamped.hpp>
#include <opspace_msgs/msg/state.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <std_msgs/msg/string.hpp>
#include <string>
#include <vector>

#include "clearance_markers.hpp"
#include "row.hpp"
#include "task_markers.hpp"

namespace opspace_controllers {

/// For one thread, which is not the servo thread.
class Outputs {
 public:
  Outputs(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
          const std::string& run_header);

  /// `state` comes with what the row does not hold; the rest is filled in.
  void publish(const Row& row, opspace_msgs::msg::State state, const std::string& trouble);
  /// A request that the law has accepted.
  void follow(const std::string& request, const std::vector<double>& values) {
    clearance_markers_.follow(request, values);
  }

 private:
  using Clock = std::chrono::steady_clock;
  template <typename Message>
  using Publisher = typename rclcpp::Publisher<Message>::SharedPtr;
  template <typename Message>
  struct TaskTopic {
    std::string column, frame;
    Publisher<Message> publisher;
  };

  void diagnose(const Row& row, const opspace_msgs::msg::State& state, const std::string& trouble);

  const opspace::Controller& law_;
  rclcpp::Logger logger_;
  std::string name_;
  Publisher<std_msgs::msg::String> run_;
  Publisher<opspace_msgs::msg::State> state_;
  Publisher<drawing::MarkerArray> markers_, clearance_;
  Publisher<diagnostic_msgs::msg::DiagnosticArray> diagnostics_;
  std::vector<TaskTopic<geometry_msgs::msg::PoseStamped>> poses_;
  std::vector<TaskTopic<geometry_msgs::msg::WrenchStamped>> wrenches_;
  TaskMarkers task_markers_;
  ClearanceMarkers clearance_markers_;
  Clock::time_point next_markers_, next_diagnosis_;
  std::string fault_;
  bool warned_of_rate_ = false;
  double longest_tick_ = 0;
};

}  // namespace opspace_controllers
