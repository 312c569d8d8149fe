// Pose targets that stay attached to a frame of tf, and move with it.
#pragma once

#include <geometry_msgs/msg/pose_stamped.hpp>
#include <map>
#include <string>
#include <vector>

#include "endpoints.hpp"
#include "frames.hpp"

namespace opspace_controllers {

class Attachments {
 public:
  Attachments(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law, Frames& frames,
              Inbox& inbox);

  /// Throws opspace::Error, and the task's old target then stays.
  void attach(const std::string& task, const geometry_msgs::msg::PoseStamped& target);
  /// Call with every request that is posted: another pose or twist ends its task's attachment.
  void note(int request);

 private:
  struct Attachment {
    geometry_msgs::msg::PoseStamped target;
    int request = -1;
    bool takes_twist = false;
    std::uint64_t interruptions = 0;
    std::vector<double> sent;
  };

  std::vector<double> values(const Attachment& attachment) const;
  void follow();

  const opspace::Controller& law_;
  Frames& frames_;
  Inbox& inbox_;
  std::map<std::string, Attachment> attached_;  ///< By task.
  rclcpp::TimerBase::SharedPtr timer_;
  Endpoints endpoints_;
};

}  // namespace opspace_controllers
