// Where a named frame is, by the URDF at the measured joint positions or else by tf.
#pragma once

#include <tf2/buffer_core.h>
#include <tf2_ros/transform_listener.h>

#include <atomic>
#include <mutex>
#include <opspace/dynamics.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <set>
#include <string>

namespace opspace_controllers {

/// For any thread but the servo thread.
class Frames {
 public:
  Frames(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node, const opspace::Model& model);

  /// The latest tick's time in nanoseconds, and its joint positions if all are finite.
  void advance(std::int64_t time, const double* q);
  /// Frame to root; an empty name is the root. `stamp` matters to tf only. Throws opspace::Error.
  opspace::Pose locate(const std::string& name, const builtin_interfaces::msg::Time& stamp);

 private:
  opspace::Pose locate_by_tf(const std::string& name, const builtin_interfaces::msg::Time& stamp);

  const opspace::Model& model_;
  /// The links whose pose follows from the controlled joints alone.
  std::set<std::string> known_;

  std::mutex mutex_;
  opspace::Dynamics dynamics_;
  opspace::JointVector q_;
  bool outdated_ = false;

  std::atomic<std::int64_t> time_{0};
  tf2::BufferCore buffer_;
  tf2_ros::TransformListener listener_;
};

}  // namespace opspace_controllers
