// From standard messages in any frame to the numbers of the law's requests.
// Each function throws opspace::Error for a message that cannot be used.
#pragma once

#include <geometry_msgs/msg/pose_stamped.hpp>
#include <geometry_msgs/msg/twist_stamped.hpp>
#include <geometry_msgs/msg/wrench_stamped.hpp>
#include <sensor_msgs/msg/joint_state.hpp>
#include <vector>

#include "frames.hpp"

namespace opspace_controllers {

/// Position and quaternion in the root frame, of a pose that is given in `frame`.
std::vector<double> pose_in_root(const geometry_msgs::msg::Pose& pose, const opspace::Pose& frame);
/// The same, in the frame that the message names.
std::vector<double> pose_target(const geometry_msgs::msg::PoseStamped& message, Frames& frames);
/// In the root's axes. The message's frame gives the axes only: the twist is the task frame's.
std::vector<double> twist_target(const geometry_msgs::msg::TwistStamped& message, Frames& frames);
/// In the axes of `task_frame`. The message's frame gives the axes only.
std::vector<double> wrench_target(const geometry_msgs::msg::WrenchStamped& message, Frames& frames,
                                  const std::string& task_frame);
/// One position for each of the model's joints; NaN for those that the message leaves out.
std::vector<double> joint_target(const sensor_msgs::msg::JointState& message,
                                 const opspace::Model& model);
/// A measured wrench, moved from the message's frame to `sensor_frame`.
opspace::Vector6 measured_wrench(const geometry_msgs::msg::WrenchStamped& message, Frames& frames,
                                 const std::string& sensor_frame);

}  // namespace opspace_controllers
