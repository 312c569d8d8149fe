#include "tasks/contact/geometry.hpp"

#include <Eigen/Geometry>

namespace opspace {
namespace {

constexpr double kParallel = 0.1;  // The sine below which two directions fix no third.
constexpr Range kNearby{-1e3, 1e3};

void read_direction(const Setup& setup, const std::string& name, Vector3& direction,
                    const std::string& help) {
  setup.numbers(name, direction, kNearby, "", help, Change::kFixed);
  if (direction.norm() < 1e-6) setup.refuse(name, "a direction cannot be zero");
  direction.normalize();
}

}  // namespace

void ContactGeometry::declare(const Setup& setup) {
  frame_ = setup.frame("frame", {}, "The link that touches.");
  if (!setup.model.moves(frame_)) setup.refuse("frame", "no joint moves this frame");
  rows_ = 1 + setup.choice("kind", {"point", "line", "plane"}, 0,
                           "A line also controls one moment, and a plane two.");
  setup.numbers("point", offset_, kNearby, "m", "The contact, or its ball's centre, in `frame`.",
                Change::kFixed);
  setup.number("radius", radius_, {0, kNearby.upper}, "m",
               "Of the ball or cylinder that touches, around `point`.", Change::kFixed);
  read_direction(setup, "normal", given_normal_,
                 "The direction in which the robot presses, in `normal_frame`.");
  normal_frame_ = setup.frame("normal_frame", frame_,
                              "`frame` for a face of the link; the root for a fixed surface.");
  read_direction(setup, "axis", axis_,
                 "In `frame`: the line of a line contact, the first moment's axis of a plane "
                 "contact, or the cylinder that slides past `anchor`.");
  setup.numbers("anchor", anchor_, kNearby, "m",
                "A fixed peg, or a point of a fixed edge, that the link slides past. The contact "
                "then moves over the link.",
                Change::kFixed);
  read_direction(setup, "edge", edge_, "The direction of that edge.");
  anchor_frame_ = setup.frame("anchor_frame", 0, "In which `anchor` and `edge` are given.");
  has_anchor_ = setup.has("anchor") || setup.has("anchor_frame");
  has_edge_ = setup.has("edge");
  slides_along_axis_ = has_anchor_ && setup.has("axis");
  if (has_anchor_ && rows_ > 1) setup.refuse("anchor", "only a point contact slides past one");
  if (has_edge_ && !slides_along_axis_) setup.refuse("edge", "this needs 'anchor' and 'axis'");
  if (rows_ == 2 && !setup.has("axis")) setup.refuse("axis", "a line contact needs its direction");
  if (rows_ > 1 && setup.has("axis") && normal_frame_ == frame_ &&
      axis_.cross(given_normal_).norm() < kParallel)
    setup.refuse("axis", "it must lie across 'normal', not along it");
}

void ContactGeometry::slide_past_anchor(const Pose& link, const Pose& fixture, Vector3& center,
                                        Vector3& normal) const {
  const Vector3 gap = fixture.position + fixture.rotation * anchor_ - center;
  if (!slides_along_axis_) {  // A flat face on a peg.
    center += gap - normal.dot(gap) * normal;
    return;
  }
  const Vector3 axis = link.rotation * axis_, edge = fixture.rotation * edge_;
  Vector3 across = axis.cross(edge);
  double along = axis.dot(gap);
  if (has_edge_ && across.norm() > kParallel) {
    along = gap.cross(edge).dot(across) / across.squaredNorm();  // The lines' nearest points.
  } else {
    across = gap - along * axis;
  }
  center += along * axis;
  // The given normal picks the side, and stands in where the geometry says nothing.
  if (across.norm() > 1e-4) normal = std::copysign(1.0, across.dot(normal)) * across.normalized();
}

void ContactGeometry::update(const Dynamics& dynamics) {
  const Pose link = dynamics.pose(frame_);
  dynamics.frame_state(normal_frame_, normal_state_);
  Vector3 center = link.position + link.rotation * offset_;
  Vector3 normal = normal_state_.pose.rotation * given_normal_;
  if (has_anchor_) slide_past_anchor(link, dynamics.pose(anchor_frame_), center, normal);
  const Vector3 point = center + radius_ * normal;
  dynamics.frame_state(frame_, point_, link.rotation.transpose() * (point - link.position));

  Vector3 across = normal.cross(link.rotation * axis_);
  across = across.norm() > kParallel ? across.normalized() : normal.unitOrthogonal();
  directions_ = {normal, rows_ == 2 ? across : across.cross(normal), across};
}

Vector6 ContactGeometry::direction(int row) const {
  Vector6 wrench = Vector6::Zero();
  wrench.segment<3>(row == 0 ? 0 : 3) = directions_[row];
  return wrench;
}

double ContactGeometry::bias(int row) const {
  if (row > 0) return directions_[row].dot(point_.bias.tail<3>());
  const Vector3 turning = normal_state_.twist.tail<3>().cross(normal());
  return normal().dot(point_.bias.head<3>()) + turning.dot(point_.twist.head<3>());
}

}  // namespace opspace
