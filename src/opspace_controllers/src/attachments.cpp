#include "attachments.hpp"

#include <Eigen/Geometry>
#include <algorithm>

#include "lookup.hpp"
#include "targets.hpp"

namespace opspace_controllers {
namespace {

using opspace::Pose;
using opspace::Vector3;
using opspace::Vector6;

constexpr double kSpan = 0.1;  // s between the poses from which a velocity is taken.
constexpr int kSpans = 3;
constexpr double kLongestPrediction = 0.25;  // s

// Of the point `offset` of the frame. A jump of the frame spoils at most two of the spans, so on
// each axis the least of their velocities counts, and none if their signs differ.
Vector6 steady_twist(const std::vector<Pose>& poses, const Vector3& offset) {
  if (poses.size() <= kSpans) return Vector6::Zero();
  Vector6 least = Vector6::Constant(opspace::kInfinity), most = -least;
  for (int span = 0; span < kSpans; ++span) {
    const Pose &to = poses[span], &from = poses[span + 1];
    const Eigen::AngleAxisd turn(to.rotation * from.rotation.transpose());
    Vector6 step;
    step << to.position - from.position + (to.rotation - from.rotation) * offset,
        turn.angle() * turn.axis();
    least = least.cwiseMin(step);
    most = most.cwiseMax(step);
  }
  return (least.cwiseMax(0) + most.cwiseMin(0)) / kSpan;
}

}  // namespace

Attachments::Attachments(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
                         Frames& frames, Inbox& inbox)
    : law_(law), frames_(frames), inbox_(inbox), endpoints_(node, inbox) {
  timer_ = endpoints_.timer(std::chrono::milliseconds(20), [this] { follow(); });
}

void Attachments::attach(const std::string& task, const geometry_msgs::msg::PoseStamped& target) {
  inbox_.activation_for_target();
  Attachment attachment{target,
                        law_.request(task + ".pose"),
                        find_request(law_, task + ".pose", 13) >= 0,
                        inbox_.interruptions(),
                        {}};
  attachment.sent = values(attachment);
  inbox_.call(attachment.request, attachment.sent);
  attached_[task] = std::move(attachment);
  if (timer_->is_canceled()) timer_->reset();
}

void Attachments::note(int request) {
  const std::string& name = law_.declarations().requests[request].name;
  const auto dot = name.rfind('.');
  if (const std::string kind = name.substr(dot + 1); kind == "pose" || kind == "twist")
    attached_.erase(name.substr(0, dot));
}

// The law joins a target that jumps within the task's limits, and follows its twist without lag.
std::vector<double> Attachments::values(const Attachment& attachment) const {
  const geometry_msgs::msg::Pose& pose = attachment.target.pose;
  const Frames::Trail trail =
      frames_.trail(attachment.target.header.frame_id, inbox_.time(), kSpan, kSpans + 1);
  std::vector<double> values = pose_in_root(pose, trail.poses.front());
  const Vector6 twist =
      steady_twist(trail.poses, {pose.position.x, pose.position.y, pose.position.z});
  if (!attachment.takes_twist || trail.age > kLongestPrediction || twist.norm() < 1e-9)
    return values;
  Vector3::Map(values.data()) += trail.age * twist.head<3>();
  Eigen::Map<Eigen::Quaterniond> turn(values.data() + 3);
  turn = Eigen::AngleAxisd(trail.age * twist.tail<3>().norm(), twist.tail<3>().normalized()) * turn;
  values.insert(values.end(), twist.data(), twist.data() + 6);
  return values;
}

void Attachments::follow() {
  for (auto entry = attached_.begin(); entry != attached_.end();) {
    auto& [task, attachment] = *entry;
    try {
      if (attachment.interruptions != inbox_.interruptions())
        throw opspace::ArgumentError(
            "a fault, a joint trajectory, the base's mode `carry` or a deactivation has ended "
            "that");
      const std::vector<double> now = values(attachment);
      // A frame that stands still leaves the target alone, and a twist must be repeated.
      if (now != attachment.sent || now.size() > 7) inbox_.post(attachment.request, now);
      attachment.sent = now;
      ++entry;
    } catch (const opspace::Error& error) {
      endpoints_.refuse("'" + task + "' no longer follows the frame '" +
                        attachment.target.header.frame_id + "': " + error.what());
      entry = attached_.erase(entry);
    }
  }
  if (attached_.empty()) timer_->cancel();
}

}  // namespace opspace_controllers
