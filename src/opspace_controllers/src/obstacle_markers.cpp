#include "obstacle_markers.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cstdio>
#include <opspace/errors.hpp>

#include "obstacle_names.hpp"

namespace opspace_controllers {
namespace {

using opspace::ArgumentError;
using opspace::Vector3;
using visualization_msgs::msg::Marker;
using Points = std::vector<Vector3>;

constexpr std::ptrdiff_t kGroup = 32;  // Points in one request. The law skips a far group at once.

template <typename Xyz>
Vector3 checked_vector(const Xyz& message, const std::string& what) {
  const Vector3 vector(message.x, message.y, message.z);
  if (!(vector.array().abs() <= 1e4).all())
    throw ArgumentError(what + " must be finite, and within 10 km");
  return vector;
}

// Into the leaves of a k-d tree, which are all full but the last.
void sort_into_groups(Points::iterator begin, Points::iterator end) {
  if (end - begin <= kGroup) return;
  Eigen::AlignedBox3d box;
  for (auto point = begin; point != end; ++point) box.extend(*point);
  int axis = 0;
  box.sizes().maxCoeff(&axis);
  const auto middle = begin + (end - begin + kGroup - 1) / kGroup / 2 * kGroup;
  std::nth_element(begin, middle, end,
                   [axis](const Vector3& a, const Vector3& b) { return a[axis] < b[axis]; });
  sort_into_groups(begin, middle);
  sort_into_groups(middle, end);
}

template <typename Vector>
void append(std::vector<double>& values, const Vector& vector) {
  for (int i = 0; i < vector.size(); ++i) values.push_back(vector[i]);
}

}  // namespace

std::string obstacle_name(const Marker& marker) {
  const std::string name = marker.ns + "/" + std::to_string(marker.id);
  if (name.size() <= kNameBytes) return name;
  char hash[18];
  std::snprintf(hash, sizeof hash, "~%016zx", std::hash<std::string>()(name));
  std::size_t kept = kNameBytes - (sizeof hash - 1);
  while (kept > 0 && (name[kept] & 0xC0) == 0x80) --kept;  // Not within a letter of UTF-8.
  return name.substr(0, kept) + hash;
}

ObstacleShape::ObstacleShape(const Marker& marker)
    : head_(name_code(obstacle_name(marker))), size_(checked_vector(marker.scale, "the scale")) {
  head_.push_back(marker.ns.rfind("workpiece", 0) == 0);
  const auto& turn = marker.pose.orientation;
  const Eigen::Quaterniond quaternion(turn.w, turn.x, turn.y, turn.z);
  if (!std::isfinite(quaternion.norm())) throw ArgumentError("the orientation is not finite");
  pose_.position = checked_vector(marker.pose.position, "the position");
  // rviz takes a quaternion of zeros for no turn.
  if (quaternion.norm() > 0) pose_.rotation = quaternion.normalized().toRotationMatrix();
  if (size_.minCoeff() < 0) throw ArgumentError("the scale must not be negative");

  radius_ = size_.maxCoeff() / 2;
  switch (marker.type) {
    case Marker::SPHERE:
      kind_ = Kind::kSphere;
      break;
    case Marker::CUBE:
      kind_ = Kind::kBox;
      break;
    case Marker::CYLINDER:
      kind_ = Kind::kCapsule;
      radius_ = size_.head<2>().maxCoeff() / 2;
      break;
    case Marker::CUBE_LIST:
      radius_ = size_.norm() / 2;
      [[fallthrough]];
    case Marker::SPHERE_LIST:
    case Marker::POINTS:
      read_points(marker);
      break;
    default:
      throw ArgumentError("type " + std::to_string(marker.type) +
                          " is none of SPHERE, CUBE, CYLINDER, POINTS, SPHERE_LIST and CUBE_LIST");
  }
}

void ObstacleShape::read_points(const Marker& marker) {
  if (marker.points.size() > kMostObstaclePoints)
    throw ArgumentError("it has " + std::to_string(marker.points.size()) +
                        " points, and at most 4096 fit: keep one in each cell of a coarser grid");
  for (const auto& point : marker.points) points_.push_back(checked_vector(point, "every point"));
  sort_into_groups(points_.begin(), points_.end());
}

std::vector<NamedRequest> ObstacleShape::requests(const opspace::Pose& frame) const {
  const Vector3 centre = frame.position + frame.rotation * pose_.position;
  const opspace::Matrix3 axes = frame.rotation * pose_.rotation;
  std::vector<double> values = head_;
  if (kind_ == Kind::kBox) {
    append(values, centre);
    append(values, Eigen::Quaterniond(axes).coeffs());
    append(values, size_);
    return {{"collision.box", values}};
  }
  std::vector<NamedRequest> requests;
  for (std::size_t index = 0; index < points_.size(); ++index) {
    if (index % kGroup == 0) requests.push_back({"collision.stage", {static_cast<double>(index)}});
    append(requests.back().values, Vector3(centre + axes * points_[index]));
  }
  if (kind_ == Kind::kPoints) values.push_back(static_cast<double>(points_.size()));
  if (kind_ == Kind::kSphere) append(values, centre);
  if (kind_ == Kind::kCapsule)
    for (const double end : {-0.5, 0.5}) append(values, centre + end * size_.z() * axes.col(2));
  values.push_back(radius_);
  requests.push_back({kind_ == Kind::kPoints   ? "collision.points"
                      : kind_ == Kind::kSphere ? "collision.sphere"
                                               : "collision.capsule",
                      values});
  return requests;
}

}  // namespace opspace_controllers
