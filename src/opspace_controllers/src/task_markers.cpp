#include "task_markers.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <utility>

namespace opspace_controllers {
namespace {

using namespace drawing;
using opspace::Vector3;

constexpr std::size_t kPathSteps = 1000;

/// Markers grow with the arm. Their sizes are given for one that reaches a metre.
double reach(const Row& row) { return 2 * row.law.model().length(); }

ColorRGBA orange() { return color(1, 0.6F, 0); }

Marker axes(const std::string& root, const std::string& task, const geometry_msgs::msg::Pose& pose,
            double size) {
  Marker lines = marker(root, task + "/target", Marker::LINE_LIST, color(1, 1, 1));
  lines.pose = pose;
  lines.scale.x = 0.006 * size;
  for (int axis = 0; axis < 3; ++axis) {
    lines.points.insert(lines.points.end(), {Point(), point(0.12 * size * Vector3::Unit(axis))});
    lines.colors.insert(lines.colors.end(), 2, color(axis == 0, axis == 1, axis == 2));
  }
  return lines;
}

/// Points as the robot pushes. The other way round, it would lie hidden inside the tool.
Marker force_arrow(const std::string& frame, const std::string& name, const Vector3& at,
                   const Vector3& force, double size) {
  constexpr double kLengthPerNewton = 0.02, kLongest = 0.6;  // m
  const double length = std::min(kLengthPerNewton * force.norm(), kLongest * size);
  Marker arrow = marker(frame, name + "/force", Marker::ARROW, orange());
  arrow.action = length > 0.01 ? Marker::ADD : Marker::DELETE;
  arrow.points = {point(at), point(at + length * force.normalized())};
  arrow.scale.set__x(0.01 * size).set__y(0.025 * size);
  return arrow;
}

void add_contacts(MarkerArray& array, const std::string& root, const Row& row,
                  const std::string& task) {
  const auto* contacts = find_named(row.law.declarations().parameters, task + ".contacts");
  if (!contacts) return;
  for (const auto& contact : std::get<std::vector<std::string>>(contacts->value)) {
    const std::string name = task + "." + contact;
    const double *at = row.find(name + ".point", 3), *normal = row.find(name + ".normal", 3);
    if (at && normal)
      array.markers.push_back(force_arrow(root, task + "/" + contact, Vector3::Map(at),
                                          row.number(name + ".force") * Vector3::Map(normal),
                                          reach(row)));
  }
}

}  // namespace

void TaskMarkers::advance(const Row& row, const opspace_msgs::msg::State& state) {
  // The law's clock stands still while it is inactive, and the arm may be moved meanwhile.
  const double idle =
      state.header.stamp.sec + 1e-9 * state.header.stamp.nanosec - row.number("time");
  if (std::abs(idle - std::exchange(idle_, idle)) > 0.5) paths_.clear();
  for (const auto& task : state.tasks) {
    const double* pose = row.find(task.name + ".pose", 7);
    if (!pose || !Vector3::Map(pose).allFinite()) continue;
    auto& steps = paths_[task.name];
    if (!steps.empty() && (steps.back().position - Vector3::Map(pose)).norm() < 0.004 * reach(row))
      continue;
    steps.push_back({Vector3::Map(pose), task.phase == "contact"});
    if (steps.size() > kPathSteps) steps.pop_front();
  }
}

Marker TaskMarkers::path(const std::string& root, const std::string& task, double size) const {
  Marker line = marker(root, task + "/path", Marker::LINE_STRIP, color(0.3F, 0.8F, 1));
  line.scale.x = 0.004 * size;
  if (const auto found = paths_.find(task); found != paths_.end())
    for (const Step& step : found->second) {
      line.points.push_back(point(step.position));
      line.colors.push_back(step.touching ? orange() : line.color);
    }
  line.action = line.points.size() > 1 ? Marker::ADD : Marker::DELETE;
  return line;
}

Vector3 TaskMarkers::summit(const Row& row) {
  const opspace::Model& model = row.law.model();
  const opspace::Values q(row.find("input.position", model.size()), model.size());
  if (!q.allFinite()) return summit_;
  dynamics_.update(q, opspace::JointVector::Zero(model.size()), model.gravity());
  Eigen::AlignedBox3d box;
  for (int frame = 0; frame < static_cast<int>(model.frame_names().size()); ++frame)
    if (model.moves(frame)) box.extend(dynamics_.pose(frame).position);
  return summit_ = {box.center().x(), box.center().y(), box.max().z()};
}

MarkerArray TaskMarkers::draw(const Row& row, const opspace_msgs::msg::State& state) {
  const std::string& root = state.header.frame_id;
  const double size = reach(row), height = 0.06 * size;
  MarkerArray array;
  // Text stands above the robot, since its links would hide it anywhere nearer to the tool.
  Vector3 line = summit(row) + Vector3(0, 0, 0.25 * size);
  const auto write = [&](const std::string& name, const std::string& text, const ColorRGBA& paint) {
    array.markers.push_back(label(root, name, text, line, height, paint));
    if (!text.empty()) line.z() += 1.2 * height;
  };
  write("fault", state.fault, color(1, 0.2F, 0.2F));
  for (const auto& task : state.tasks) {
    auto target = row.pose(task.name + ".reference_pose");
    if (!target) target = row.pose(task.name + ".target_pose");
    if (target) array.markers.push_back(axes(root, task.name, *target, size));
    if (const double* force = row.find(task.name + ".wrench", 6))
      array.markers.push_back(force_arrow(task_frame(row.law, task.name), task.name,
                                          Vector3::Zero(), Vector3::Map(force), size));
    add_contacts(array, root, row, task.name);
    if (row.find(task.name + ".pose", 7)) array.markers.push_back(path(root, task.name, size));
    const std::string phase = task.phase.empty() ? row.label(task.name + ".mode") : task.phase;
    const double newtons = row.norm(task.name + ".wrench");
    write(task.name + "/newtons", newtons >= 0.5 ? opspace::to_text(std::round(newtons)) + "N" : "",
          orange());
    write(task.name + "/phase", state.fault.empty() ? phase : "", color(1, 1, 1));
  }
  return array;
}

}  // namespace opspace_controllers
