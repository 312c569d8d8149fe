#include "obstacles.hpp"

#include <algorithm>

#include "lookup.hpp"
#include "obstacle_names.hpp"

namespace opspace_controllers {

using opspace::ArgumentError;
using visualization_msgs::msg::Marker;
using visualization_msgs::msg::MarkerArray;

static bool same_pose(const opspace::Pose& first, const opspace::Pose& second) {
  return first.position == second.position && first.rotation == second.rotation;
}

Obstacles::Obstacles(rclcpp_lifecycle::LifecycleNode& node, const opspace::Controller& law,
                     Frames& frames, Inbox& inbox)
    : law_(law), frames_(frames), inbox_(inbox), endpoints_(node, inbox) {
  timer_ = endpoints_.timer(std::chrono::milliseconds(20), [this] { refresh(); });
  // Reliable, since a lost message would leave an obstacle unknown.
  endpoints_.subscribe<MarkerArray>("~/obstacles", rclcpp::QoS(10),
                                    [this](const MarkerArray& array) { receive(array); });
}

void Obstacles::receive(const MarkerArray& array) {
  if (!find_named(law_.declarations().requests, "collision.remove"))
    throw ArgumentError("obstacles need the section `collision` in the configuration");
  Scene scene = scene_;
  for (const Marker& marker : array.markers) try {
      edit(scene, marker);
    } catch (const opspace::Error& error) {
      endpoints_.refuse("~/obstacles: marker '" + obstacle_name(marker) + "': " + error.what());
    }
  std::size_t points = 0;
  for (const auto& entry : scene) points += entry.second.shape->point_count();
  if (scene.size() > kMostObstacles || points > kMostObstaclePoints)
    throw ArgumentError("this message would make " + std::to_string(scene.size()) +
                        " obstacles with " + std::to_string(points) +
                        " points, and at most 128 with 4096 fit; none of it is applied");
  scene_ = std::move(scene);
  send_changes();
  if (timer_->is_canceled()) timer_->reset();
}

void Obstacles::edit(Scene& scene, const Marker& marker) {
  const std::string name = obstacle_name(marker);
  if (marker.action == Marker::DELETEALL) {  // As in rviz, a namespace narrows it.
    for (auto entry = scene.begin(); entry != scene.end();)
      entry = marker.ns.empty() || entry->second.ns == marker.ns ? scene.erase(entry) : ++entry;
    return;
  }
  if (marker.action == Marker::DELETE) return void(scene.erase(name));
  if (marker.action != Marker::ADD)
    throw ArgumentError("its action is not ADD, DELETE or DELETEALL");

  Obstacle obstacle;
  obstacle.shape = std::make_shared<ObstacleShape>(marker);
  if (obstacle.shape->empty()) return void(scene.erase(name));
  obstacle.ns = marker.ns;
  const builtin_interfaces::msg::Time none,
      &stamp = marker.frame_locked ? none : marker.header.stamp;
  obstacle.frame = stamp == none && !inbox_.is_open()
                       ? frames_.locate_latest(marker.header.frame_id)
                       : frames_.locate(marker.header.frame_id, stamp);
  if (marker.frame_locked) obstacle.locked_to = marker.header.frame_id;
  obstacle.lifetime = rclcpp::Duration(marker.lifetime).nanoseconds();
  scene[name] = std::move(obstacle);
}

void Obstacles::refresh() {
  const std::int64_t now = inbox_.is_open() ? inbox_.time() : 0;
  for (auto entry = scene_.begin(); now != 0 && entry != scene_.end();) {
    auto& [name, obstacle] = *entry;
    if (obstacle.locked_to) follow_frame(name, obstacle);
    if (obstacle.lifetime > 0 && obstacle.expiry == 0) obstacle.expiry = now + obstacle.lifetime;
    entry = obstacle.expiry != 0 && obstacle.expiry <= now ? scene_.erase(entry) : ++entry;
  }
  send_changes();
  if (scene_.empty() && sent_.empty()) timer_->cancel();
}

void Obstacles::follow_frame(const std::string& name, Obstacle& obstacle) {
  try {
    obstacle.frame = frames_.locate(*obstacle.locked_to, builtin_interfaces::msg::Time());
    obstacle.lost = false;
  } catch (const opspace::Error& error) {
    if (!std::exchange(obstacle.lost, true))
      endpoints_.refuse("obstacle '" + name + "' stays where it was last seen: " + error.what());
  }
}

// What cannot be sent now is sent later, in its state by then. A cloud therefore never crowds the
// targets out of the inbox.
void Obstacles::send_changes() {
  if (!inbox_.is_nearly_empty()) return;
  std::vector<std::pair<std::ptrdiff_t, std::string>> changes;  // By the points that each adds.
  for (const auto& [name, obstacle] : scene_) {
    const auto old = sent_.find(name);
    auto growth = static_cast<std::ptrdiff_t>(obstacle.shape->point_count());
    if (old != sent_.end()) {
      if (old->second.shape == obstacle.shape && same_pose(old->second.frame, obstacle.frame))
        continue;
      growth -= static_cast<std::ptrdiff_t>(old->second.shape->point_count());
    }
    changes.emplace_back(growth, name);
  }
  std::sort(changes.begin(), changes.end());  // The law's room must suffice at every step.
  try {
    for (auto old = sent_.begin(); old != sent_.end();) {
      const bool gone = scene_.count(old->first) == 0;
      if (gone) inbox_.post_lasting(law_.request("collision.remove"), name_code(old->first));
      old = gone ? sent_.erase(old) : ++old;
    }
    for (const auto& [growth, name] : changes) {
      const Obstacle& obstacle = scene_.at(name);
      for (const auto& request : obstacle.shape->requests(obstacle.frame))
        inbox_.post_lasting(law_.request(request.name), request.values);
      sent_[name] = obstacle;
    }
  } catch (const ArgumentError&) {
    // The inbox is full. The timer sends the rest.
  }
}

}  // namespace opspace_controllers
