// The parts that the markers for rviz are made of.
#pragma once

#include <opspace/types.hpp>
#include <string>
#include <visualization_msgs/msg/marker_array.hpp>

namespace opspace_controllers::drawing {

using geometry_msgs::msg::Point;
using std_msgs::msg::ColorRGBA;
using visualization_msgs::msg::Marker;
using visualization_msgs::msg::MarkerArray;

inline Point point(const opspace::Vector3& at) {
  return Point().set__x(at.x()).set__y(at.y()).set__z(at.z());
}

inline ColorRGBA color(float red, float green, float blue, float opacity = 1) {
  return ColorRGBA().set__r(red).set__g(green).set__b(blue).set__a(opacity);
}

/// It vanishes a second after the controller stops.
inline Marker marker(const std::string& frame, const std::string& name, int type,
                     const ColorRGBA& paint) {
  Marker result;
  result.header.frame_id = frame;  // With no stamp, rviz takes the latest transform.
  result.frame_locked = true;
  result.ns = name;
  result.type = type;
  result.color = paint;
  result.lifetime.sec = 1;
  return result;
}

/// An empty text takes the last one away.
inline Marker label(const std::string& frame, const std::string& name, const std::string& text,
                    const opspace::Vector3& at, double height, const ColorRGBA& paint) {
  Marker result = marker(frame, name, Marker::TEXT_VIEW_FACING, paint);
  result.pose.position = point(at);
  result.scale.z = height;
  result.text = text;
  result.action = text.empty() ? Marker::DELETE : Marker::ADD;
  return result;
}

}  // namespace opspace_controllers::drawing
