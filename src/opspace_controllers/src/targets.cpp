#include "targets.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <opspace/errors.hpp>

namespace opspace_controllers {
namespace {

using opspace::Vector3;

template <typename Xyz>
Vector3 vector(const Xyz& message) {
  return {message.x, message.y, message.z};
}

std::vector<double> rotated(const opspace::Matrix3& rotation, const Vector3& linear,
                            const Vector3& angular) {
  const Vector3 first = rotation * linear, second = rotation * angular;
  return {first.x(), first.y(), first.z(), second.x(), second.y(), second.z()};
}

/// The pose of the header's frame in `frame`, where an empty header means `frame` itself.
opspace::Pose relative(const std_msgs::msg::Header& header, Frames& frames,
                       const std::string& frame) {
  if (header.frame_id.empty() || header.frame_id == frame) return {};
  const auto from = frames.locate(header.frame_id, header.stamp);
  const auto to = frames.locate(frame, header.stamp);
  return {to.rotation.transpose() * (from.position - to.position),
          to.rotation.transpose() * from.rotation};
}

}  // namespace

std::vector<double> pose_in_root(const geometry_msgs::msg::Pose& pose, const opspace::Pose& frame) {
  const auto& given = pose.orientation;
  const Vector3 position = frame.position + frame.rotation * vector(pose.position);
  // The product keeps the quaternion's length, which the law checks.
  const auto turned =
      Eigen::Quaterniond(frame.rotation) * Eigen::Quaterniond(given.w, given.x, given.y, given.z);
  return {position.x(), position.y(), position.z(), turned.x(), turned.y(), turned.z(), turned.w()};
}

std::vector<double> pose_target(const geometry_msgs::msg::PoseStamped& message, Frames& frames) {
  return pose_in_root(message.pose, frames.locate(message.header.frame_id, message.header.stamp));
}

std::vector<double> twist_target(const geometry_msgs::msg::TwistStamped& message, Frames& frames) {
  return rotated(frames.locate(message.header.frame_id, message.header.stamp).rotation,
                 vector(message.twist.linear), vector(message.twist.angular));
}

std::vector<double> wrench_target(const geometry_msgs::msg::WrenchStamped& message, Frames& frames,
                                  const std::string& task_frame) {
  return rotated(relative(message.header, frames, task_frame).rotation,
                 vector(message.wrench.force), vector(message.wrench.torque));
}

std::vector<double> joint_target(const sensor_msgs::msg::JointState& message,
                                 const opspace::Model& model) {
  const auto joints = model.joint_names();
  const auto& names = message.name.empty() ? joints : message.name;
  if (names.size() != message.position.size())
    throw opspace::ArgumentError(std::to_string(message.position.size()) + " positions for " +
                                 std::to_string(names.size()) + " joints");
  std::vector<double> target(joints.size(), opspace::kNaN);
  for (std::size_t index = 0; index < names.size(); ++index) {
    const auto joint = std::find(joints.begin(), joints.end(), names[index]);
    if (joint == joints.end()) {
      try {
        model.frame(names[index]);  // A joint of the URDF that is not controlled, such as a finger.
        continue;
      } catch (const opspace::ModelError&) {
        throw opspace::ArgumentError(opspace::unknown_name("joint", names[index], joints));
      }
    }
    if (!std::isfinite(message.position[index]))
      throw opspace::ArgumentError("the position of '" + names[index] + "' is not finite");
    target[joint - joints.begin()] = message.position[index];
  }
  return target;
}

opspace::Vector6 measured_wrench(const geometry_msgs::msg::WrenchStamped& message, Frames& frames,
                                 const std::string& sensor_frame) {
  const auto pose = relative(message.header, frames, sensor_frame);
  const Vector3 force = pose.rotation * vector(message.wrench.force);
  opspace::Vector6 wrench;
  wrench << force, pose.rotation * vector(message.wrench.torque) + pose.position.cross(force);
  return wrench;
}

}  // namespace opspace_controllers
