#include "frames.hpp"

#include <tf2/exceptions.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <opspace/errors.hpp>

namespace opspace_controllers {
namespace {

/// How much older than a message tf's latest transform may be, in seconds.
constexpr double kMaxTransformAge = 0.5;

/// The model takes uncontrolled joints to be locked, which is wrong for a camera on a pan-tilt head
/// or a finger. Links that such a joint moves are left to tf.
std::set<std::string> links_of_known_pose(const opspace::Model& model) {
  std::set<std::string> known(model.frame_names().begin(), model.frame_names().end());
  try {
    const opspace::Model whole(model.urdf());
    const auto controlled = model.joint_names();
    const opspace::JointVector zero = opspace::JointVector::Zero(whole.size());
    opspace::JointVector moved = zero;
    for (int joint = 0; joint < whole.size(); ++joint)
      if (std::count(controlled.begin(), controlled.end(), whole.joints()[joint].name) == 0)
        moved[joint] = 0.1 * std::sqrt(joint + 1.0);
    opspace::Dynamics before(whole), after(whole);
    before.update(zero, zero, whole.gravity());
    after.update(moved, zero, whole.gravity());
    for (const auto& name : whole.frame_names()) {
      const auto first = before.pose(whole.frame(name)), second = after.pose(whole.frame(name));
      if (first.position != second.position || first.rotation != second.rotation) known.erase(name);
    }
  } catch (const opspace::ModelError&) {
    // The other joints are not fit to be modelled, so they cannot be told from fixed ones.
  }
  return known;
}

tf2::TimePoint time_of(const builtin_interfaces::msg::Time& time) {
  return tf2::TimePoint(std::chrono::seconds(time.sec) + std::chrono::nanoseconds(time.nanosec));
}

opspace::Pose pose_of(const geometry_msgs::msg::TransformStamped& found) {
  const auto& [translation, rotation] = found.transform;
  const Eigen::Quaterniond quaternion(rotation.w, rotation.x, rotation.y, rotation.z);
  return {{translation.x, translation.y, translation.z},
          quaternion.normalized().toRotationMatrix()};
}

}  // namespace

Frames::Frames(const rclcpp_lifecycle::LifecycleNode::SharedPtr& node, const opspace::Model& model)
    : model_(model),
      known_(links_of_known_pose(model)),
      dynamics_(model),
      listener_(buffer_, node) {
  const opspace::JointVector zero = opspace::JointVector::Zero(model.size());
  dynamics_.update(zero, zero, model.gravity());  // Which places the links that no joint moves.
}

void Frames::advance(std::int64_t time, const double* q) {
  time_ = time;
  const opspace::Values positions(q, model_.size());
  if (!positions.allFinite()) return;
  const std::lock_guard lock(mutex_);
  q_ = positions;
  outdated_ = true;
}

opspace::Pose Frames::locate(const std::string& name, const builtin_interfaces::msg::Time& stamp) {
  if (name.empty() || name == model_.frame_names().front()) return {};
  if (name.front() == '/') return locate(name.substr(1), stamp);  // As ROS 1 wrote them.
  if (known_.count(name) == 0) return locate_by_tf(name, stamp);

  const std::lock_guard lock(mutex_);
  if (q_.size() == 0 && model_.moves(model_.frame(name)))
    throw opspace::ArgumentError("the joints have not been measured yet");
  if (outdated_) dynamics_.update(q_, opspace::JointVector::Zero(q_.size()), model_.gravity());
  outdated_ = false;
  return dynamics_.pose(model_.frame(name));
}

opspace::Pose Frames::locate_latest(const std::string& name) {
  if (name.rfind('/', 0) == 0) return locate_latest(name.substr(1));
  if (name.empty() || known_.count(name) != 0) return locate(name, builtin_interfaces::msg::Time());
  return pose_of(look_up(name, tf2::TimePointZero));
}

Frames::Trail Frames::trail(const std::string& name, std::int64_t now, double spacing, int count) {
  if (name.empty()) return {{opspace::Pose()}};
  if (name.front() == '/') return trail(name.substr(1), now, spacing, count);
  if (known_.count(name) != 0) {
    if (model_.moves(model_.frame(name)))
      throw opspace::ArgumentError("the controlled joints move '" + name +
                                   "', so a target on it could run away");
    return {{locate_latest(name)}};
  }
  const auto latest = look_up(name, tf2::TimePointZero);
  if (time_of(latest.header.stamp) == tf2::TimePointZero) return {{pose_of(latest)}};
  // Localisation often dates its transforms ahead.
  const tf2::TimePoint present{std::chrono::nanoseconds(now)};
  const tf2::TimePoint newest = std::min(time_of(latest.header.stamp), present);
  Trail trail{{}, tf2::durationToSec(present - newest)};
  if (trail.age > kMaxTransformAge)
    throw opspace::ArgumentError("the transform of '" + name + "' is stale: the latest is " +
                                 opspace::to_text(trail.age) + " s old");
  for (int back = 0; back < count; ++back) {
    const tf2::TimePoint time = newest - tf2::durationFromSec(back * spacing);
    if (!buffer_.canTransform(model_.frame_names().front(), name, time)) break;
    trail.poses.push_back(pose_of(look_up(name, time)));
  }
  if (trail.poses.empty()) trail.poses.push_back(pose_of(latest));
  return trail;
}

opspace::Pose Frames::locate_by_tf(const std::string& name,
                                   const builtin_interfaces::msg::Time& stamp) {
  const auto found = look_up(name, tf2::TimePointZero);
  const auto latest = time_of(found.header.stamp);
  const auto wanted = time_of(stamp) == tf2::TimePointZero
                          ? tf2::TimePoint(std::chrono::nanoseconds(time_))
                          : time_of(stamp);
  // A static transform has no time. A message is often a little newer than the latest transform.
  const bool suits = latest == tf2::TimePointZero ||
                     (wanted >= latest && tf2::durationToSec(wanted - latest) <= kMaxTransformAge);
  return pose_of(suits ? found : look_up(name, wanted));
}

geometry_msgs::msg::TransformStamped Frames::look_up(const std::string& name, tf2::TimePoint time) {
  const auto& links = model_.frame_names();
  if (!buffer_._frameExists(name) && std::count(links.begin(), links.end(), name) == 0) {
    std::set<std::string> names(links.begin(), links.end());
    for (const auto& other : buffer_.getAllFrameNames()) names.insert(other);
    throw opspace::ArgumentError(
        opspace::unknown_name("frame", name, {names.begin(), names.end()}));
  }
  try {
    return buffer_.lookupTransform(links.front(), name, time);
  } catch (const tf2::TransformException& error) {
    throw opspace::ArgumentError("tf cannot place frame '" + name + "': " + error.what());
  }
}

}  // namespace opspace_controllers
