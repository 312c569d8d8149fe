// Where a named frame is, by the URDF at the measured joint positions or else by tf.
#pragma once

#include <tf2/buffer_core.h>
#include <tf2_ros/transform_listener.h>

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

  /// Ignored unless all are finite.
  void set_joint_positions(const double* q);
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

  rclcpp::Clock::SharedPtr clock_;
  tf2::BufferCore buffer_;
  tf2_ros::TransformListener listener_;
};

}  // namespace opspace_controllers
