// ~/obstacles: keeps the scene that markers describe, and keeps the law's obstacles equal to it.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <visualization_msgs/msg/marker_array.hpp>

#include "endpoints.hpp"
#include "frames.hpp"
#include "obstacle_markers.hpp"

namespace opspace_controllers {

class Obstacles {
 public:
  Obstacles(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law, Frames& frames,
            Inbox& inbox);

 private:
  struct Obstacle {
    std::shared_ptr<const ObstacleShape> shape;
    std::string ns;
    std::optional<std::string> locked_to;
    opspace::Pose frame;
    /// In nanoseconds. A lifetime runs by the ticks, and only from the first.
    std::int64_t lifetime = 0, expiry = 0;
    bool lost = false;  ///< The frame that it is locked to cannot be placed just now.
  };
  using Scene = std::map<std::string, Obstacle>;

  void receive(const visualization_msgs::msg::MarkerArray& array);
  void edit(Scene& scene, const visualization_msgs::msg::Marker& marker);
  void refresh();
  void follow_frame(const std::string& name, Obstacle& obstacle);
  void send_changes();

  const opspace::Controller& law_;
  Frames& frames_;
  Inbox& inbox_;
  Scene scene_, sent_;
  rclcpp::TimerBase::SharedPtr timer_;
  Endpoints endpoints_;
};

}  // namespace opspace_controllers
