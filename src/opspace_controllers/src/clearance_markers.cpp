#include "clearance_markers.hpp"

#include <tinyxml2.h>

#include <Eigen/Geometry>
#include <cmath>
#include <sstream>

namespace opspace_controllers {
namespace {

using namespace drawing;
using opspace::Vector3;

Marker solid(Marker style, int type, const Vector3& center, const Vector3& size,
             const Eigen::Quaterniond& turn = Eigen::Quaterniond::Identity()) {
  style.type = type;
  style.pose.position = point(center);
  style.pose.orientation.set__x(turn.x()).set__y(turn.y()).set__z(turn.z()).set__w(turn.w());
  const Vector3 visible = size.cwiseMax(0.002);  // rviz warns of a scale of zero.
  style.scale.set__x(visible.x()).set__y(visible.y()).set__z(visible.z());
  return style;
}

/// rviz has no capsule.
void add_capsule(std::vector<Marker>& markers, const Marker& style, const Vector3& from,
                 const Vector3& to, double radius) {
  const Vector3 ball = Vector3::Constant(2 * radius), along = to - from;
  markers.push_back(solid(style, Marker::SPHERE, from, ball));
  if (along.norm() < 1e-6) return;
  markers.push_back(solid(style, Marker::SPHERE, to, ball));
  markers.push_back(solid(style, Marker::CYLINDER, (from + to) / 2,
                          {2 * radius, 2 * radius, along.norm()},
                          Eigen::Quaterniond::FromTwoVectors(Vector3::UnitZ(), along)));
}

Vector3 numbers(const tinyxml2::XMLElement& element, const char* attribute) {
  std::istringstream text(element.Attribute(attribute));
  text.imbue(std::locale::classic());
  Vector3 result = Vector3::Zero();
  text >> result.x() >> result.y() >> result.z();
  return result;
}

/// The model has checked the URDF.
std::vector<Marker> shapes(const std::string& urdf) {
  std::vector<Marker> markers;
  tinyxml2::XMLDocument document;
  document.Parse(urdf.c_str(), urdf.size());
  for (auto* block = document.FirstChildElement("robot")->FirstChildElement("opspace"); block;
       block = block->NextSiblingElement("opspace"))
    for (auto* shape = block->FirstChildElement(); shape; shape = shape->NextSiblingElement()) {
      const std::string tag = shape->Name();
      if (tag != "capsule" && tag != "sphere") continue;
      add_capsule(
          markers, marker(shape->Attribute("link"), "shapes", 0, color(0.3F, 1, 0.5F, 0.15F)),
          numbers(*shape, tag == "sphere" ? "center" : "from"),
          numbers(*shape, tag == "sphere" ? "center" : "to"), numbers(*shape, "radius").x());
    }
  for (std::size_t i = 0; i < markers.size(); ++i) markers[i].id = static_cast<int>(i);
  return markers;
}

/// The twelve edges of the workspace. Where it is open, they run out of sight.
std::optional<Marker> walls(const opspace::Controller& law, const std::string& root) {
  constexpr double kFar = 100;  // m
  const auto corner = [&](const char* name) -> Vector3 {
    const auto& values = std::get<std::vector<double>>(law.parameter(name).value);
    return Vector3::Map(values.data()).cwiseMax(-kFar).cwiseMin(kFar);
  };
  const Vector3 ends[] = {corner("workspace.lower"), corner("workspace.upper")};
  if ((ends[1] - ends[0]).minCoeff() == 2 * kFar) return {};
  Marker lines = marker(root, "workspace", Marker::LINE_LIST, color(0.8F, 0.8F, 0.3F));
  lines.scale.x = 0.004;
  for (int axis = 0; axis < 3; ++axis)
    for (int edge = 0; edge < 4; ++edge)
      for (const Vector3& end : ends) {
        Vector3 at = end;
        at[(axis + 1) % 3] = ends[edge % 2][(axis + 1) % 3];
        at[(axis + 2) % 3] = ends[edge / 2][(axis + 2) % 3];
        lines.points.push_back(point(at));
      }
  return lines;
}

void add_nearest(std::vector<Marker>& markers, const std::string& root, const Row& row) {
  const double* ends = row.find("collision.nearest_points", 6);
  const Vector3 from = Vector3::Map(ends), to = Vector3::Map(ends + 3);
  const bool found = row.number("collision.nearest") > 0;
  const auto paint = row.number("collision.blocking") > 0 ? color(1, 0.2F, 0.2F) : color(1, 1, 0);
  Marker line = marker(root, "nearest", Marker::LINE_LIST, paint);
  line.action = found ? Marker::ADD : Marker::DELETE;
  line.scale.x = 0.008;
  line.points = {point(from), point(to)};
  const long millimetres = std::lround(1000 * row.number("collision.clearance"));
  markers.push_back(line);
  markers.push_back(label(root, "distance", found ? std::to_string(millimetres) + "mm" : "",
                          (from + to) / 2 + Vector3(0, 0, 0.05), 0.04, paint));
}

}  // namespace

ClearanceMarkers::ClearanceMarkers(const opspace::Controller& law)
    : root_(law.model().frame_names().front()) {
  if (!find_named(law.columns(), "collision.clearance")) return;
  fixed_ = shapes(law.model().urdf());
  if (const auto lines = walls(law, root_)) fixed_.push_back(*lines);
}

void ClearanceMarkers::follow(const std::string& request, const std::vector<double>& values) {
  if (request == "collision.stage") {
    staged_.resize(static_cast<std::size_t>(values[0]));
    for (std::size_t i = 1; i < values.size(); i += 3)
      staged_.push_back(point(Vector3::Map(&values[i])));
    return;
  }
  if (request == "collision.remove") {
    obstacles_.erase(values);
    return;
  }
  const bool ball = request == "collision.sphere", box = request == "collision.box";
  const bool capsule = request == "collision.capsule";
  if (!ball && !box && !capsule && request != "collision.points") return;

  // Its name, whether exempt links may touch it, and then its geometry.
  constexpr int kName = 8;
  const double* shape = values.data() + kName + 1;
  const auto at = [&](int index) -> Vector3 { return Vector3::Map(shape + index); };
  const Marker style = marker(root_, "obstacles", 0, color(0.9F, 0.3F, 0.5F, 0.6F));
  Markers& markers = obstacles_[{values.begin(), values.begin() + kName}];
  markers.clear();
  if (ball || capsule) {
    add_capsule(markers, style, at(0), at(ball ? 0 : 3), values.back());
  } else if (box) {
    const Eigen::Quaterniond turn(shape + 3);
    markers.push_back(solid(style, Marker::CUBE, at(0), at(7), turn.normalized()));
  } else if (shape[0] > 0) {
    const Vector3 size = Vector3::Constant(2 * shape[1]);
    markers.push_back(
        solid(style, Marker::SPHERE_LIST, Vector3::Zero(), size).set__points(staged_));
  }
}

MarkerArray ClearanceMarkers::draw(const Row& row) {
  MarkerArray array;
  if (!row.find("collision.clearance", 1)) return array;
  array.markers = fixed_;
  int count = 0;
  for (const auto& [name, markers] : obstacles_)
    for (const Marker& part : markers) array.markers.emplace_back(part).id = count++;
  for (int id = std::exchange(obstacle_markers_, count); id > count;)
    array.markers.emplace_back(marker(root_, "obstacles", 0, ColorRGBA()))
        .set__id(--id)
        .set__action(Marker::DELETE);
  add_nearest(array.markers, root_, row);
  return array;
}

}  // namespace opspace_controllers
