#include "views.hpp"

#include <cmath>

namespace opspace_controllers {
namespace {

using geometry_msgs::msg::Point;
using std_msgs::msg::ColorRGBA;
using visualization_msgs::msg::Marker;

constexpr double kAxisLength = 0.08;       // m
constexpr double kLengthPerNewton = 0.02;  // m
constexpr double kLongestArrow = 0.6;      // m

Point point(const opspace::Vector3& at) {
  return Point().set__x(at.x()).set__y(at.y()).set__z(at.z());
}

ColorRGBA color(float red, float green, float blue) {
  return ColorRGBA().set__r(red).set__g(green).set__b(blue).set__a(1);
}

Marker marker(const std_msgs::msg::Header& header, const std::string& name, int type) {
  Marker result;
  result.header.frame_id = header.frame_id;  // With no stamp, rviz takes the latest transform.
  result.ns = name;
  result.type = type;
  result.lifetime.sec = 1;
  return result;
}

Marker axes(Marker lines, const geometry_msgs::msg::Pose& pose) {
  lines.pose = pose;
  lines.scale.x = 0.004;
  lines.color.a = 1;
  for (int axis = 0; axis < 3; ++axis) {
    const Eigen::Vector3f unit = Eigen::Vector3f::Unit(axis);
    lines.points.insert(lines.points.end(), {Point(), point(kAxisLength * unit.cast<double>())});
    lines.colors.insert(lines.colors.end(), 2, color(unit.x(), unit.y(), unit.z()));
  }
  return lines;
}

/// Points as the surface pushes, so that it stands out of the work.
Marker force_arrow(Marker arrow, const std::string& frame, const opspace::Vector3& force) {
  const double length = std::min(kLengthPerNewton * force.norm(), kLongestArrow);
  arrow.header.frame_id = frame;
  arrow.frame_locked = true;
  arrow.action = length > 0.01 ? Marker::ADD : Marker::DELETE;
  arrow.points = {Point(), point(-length * force.normalized())};
  arrow.scale.set__x(0.008).set__y(0.02);
  arrow.color = color(1, 0.6F, 0);
  return arrow;
}

Marker caption(Marker text, const Point& below, const std::string& phase,
               const std::string& fault) {
  text.pose.position = Point(below).set__z(below.z + 0.3);
  text.scale.z = 0.05;
  text.text = fault.empty() ? phase : fault;
  text.action = text.text.empty() ? Marker::DELETE : Marker::ADD;
  text.color = fault.empty() ? color(1, 1, 1) : color(1, 0.2F, 0.2F);
  return text;
}

/// Over the axes that press.
double force_error(const Row& row, const std::string& task) {
  const double* wanted = row.find(task + ".reference_wrench", 3);
  const double* measured = row.find(task + ".wrench", 3);
  if (!wanted || !measured) return opspace::kNaN;
  double error = 0;
  for (int axis = 0; axis < 3; ++axis)
    if (wanted[axis] != 0) error = std::hypot(error, wanted[axis] - measured[axis]);
  return error;
}

}  // namespace

opspace_msgs::msg::TaskState task_state(const Row& row, const std::string& task) {
  opspace_msgs::msg::TaskState state;
  state.name = task;
  state.phase = row.label(task + ".phase");
  state.settled = row.number(task + ".settled") > 0;
  state.position_error = row.norm(task + ".pose_error");
  state.orientation_error = row.norm(task + ".pose_error", 3);
  state.force_error = force_error(row, task);
  state.singularity_distance =
      std::fmin(row.number(task + ".singularity"), row.number(task + ".singular_value"));
  state.stiffness = row.number(task + ".stiffness");
  return state;
}

visualization_msgs::msg::MarkerArray markers(const Row& row,
                                             const opspace_msgs::msg::State& state) {
  visualization_msgs::msg::MarkerArray array;
  for (const auto& task : state.tasks) {
    const auto add = [&](const char* name, int type) {
      return marker(state.header, task.name + "/" + name, type);
    };
    auto target = row.pose(task.name + ".reference_pose");
    if (!target) target = row.pose(task.name + ".target_pose");
    if (target) array.markers.push_back(axes(add("target", Marker::LINE_LIST), *target));
    if (const double* force = row.find(task.name + ".wrench", 6))
      array.markers.push_back(force_arrow(add("force", Marker::ARROW),
                                          task_frame(row.law, task.name),
                                          opspace::Vector3::Map(force)));
    if (const auto pose = row.pose(task.name + ".pose"))
      array.markers.push_back(
          caption(add("phase", Marker::TEXT_VIEW_FACING), pose->position, task.phase, state.fault));
  }
  return array;
}

diagnostic_msgs::msg::DiagnosticStatus diagnosis(const Row& row,
                                                 const opspace_msgs::msg::State& state,
                                                 const std::string& trouble) {
  using Status = diagnostic_msgs::msg::DiagnosticStatus;
  Status status;
  const double rate = row.law.settings().rate;
  if (const auto* fault = find_named(row.law.declarations().faults, state.fault))
    status.set__level(Status::ERROR).set__message(fault->name + ": " + fault->help);
  else if (row.number("wrong_rate") > 0)
    status.set__level(Status::WARN)
        .set__message("the loop runs at " + opspace::to_text(std::round(state.rate)) +
                      " Hz, but `rate` is " + opspace::to_text(rate));
  else if (!trouble.empty())
    status.set__level(Status::WARN).set__message(trouble);
  else
    status.message = "running";

  const auto add = [&](const std::string& key, const std::string& value) {
    status.values.emplace_back().set__key(key).set__value(value);
  };
  add("rate (Hz)", opspace::to_text(state.rate));
  add("longest tick (s)", opspace::to_text(state.tick_time));
  add("latest refusal", state.refusal);
  for (const auto& task : state.tasks)
    if (!task.phase.empty()) add(task.name + " phase", task.phase);
  return status;
}

}  // namespace opspace_controllers
