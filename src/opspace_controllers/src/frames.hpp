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
#include <vector>

namespace opspace_controllers {

/// For any thread but the servo thread.
class Frames {
 public:
  Frames(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node, const opspace::Model& model);

  /// The latest tick's time in nanoseconds, and its joint positions if all are finite.
  void advance(std::int64_t time, const double* q);
  /// Frame to root; an empty name is the root. `stamp` matters to tf only. Throws opspace::Error.
  opspace::Pose locate(const std::string& name, const builtin_interfaces::msg::Time& stamp);
  /// The same, however old tf's latest transform is.
  opspace::Pose locate_latest(const std::string& name);

  /// Where a frame has lately been, the latest first, and how many seconds old the latest is.
  struct Trail {
    std::vector<opspace::Pose> poses;
    double age = 0;
  };
  /// Up to `count` poses, `spacing` seconds apart; only one of a frame that is fixed to the root.
  /// Throws opspace::Error if the transform is stale, or if the controlled joints move the frame.
  Trail trail(const std::string& name, std::int64_t now, double spacing, int count);

 private:
  opspace::Pose locate_by_tf(const std::string& name, const builtin_interfaces::msg::Time& stamp);
  geometry_msgs::msg::TransformStamped look_up(const std::string& name, tf2::TimePoint time);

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
