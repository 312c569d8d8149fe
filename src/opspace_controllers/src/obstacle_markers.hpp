// From a marker to the requests that set an obstacle.
#pragma once

#include <opspace/types.hpp>
#include <string>
#include <vector>
#include <visualization_msgs/msg/marker.hpp>

namespace opspace_controllers {

/// What the law has room for. Points are counted over all obstacles.
inline constexpr std::size_t kMostObstacles = 128, kMostObstaclePoints = 4096;

struct NamedRequest {
  std::string name;
  std::vector<double> values;
};

/// "<ns>/<id>", shortened if the law has no room for it.
std::string obstacle_name(const visualization_msgs::msg::Marker& marker);

/// The sphere, box, capsule or balls that hold a marker, in the marker's frame.
class ObstacleShape {
 public:
  /// Throws opspace::ArgumentError.
  explicit ObstacleShape(const visualization_msgs::msg::Marker& marker);

  /// `frame` is the pose of the marker's frame in the root.
  std::vector<NamedRequest> requests(const opspace::Pose& frame) const;
  std::size_t point_count() const { return points_.size(); }
  bool empty() const { return kind_ == Kind::kPoints && points_.empty(); }

 private:
  enum class Kind { kSphere, kBox, kCapsule, kPoints };

  void read_points(const visualization_msgs::msg::Marker& marker);

  Kind kind_ = Kind::kPoints;
  std::vector<double> head_;  ///< The name, and whether exempt links may touch it.
  opspace::Pose pose_;
  opspace::Vector3 size_;
  double radius_ = 0;
  std::vector<opspace::Vector3> points_;
};

}  // namespace opspace_controllers
