// Where a link touches, and along which normal (Park and Khatib 2008, section 2.1).
#pragma once

#include <array>

#include "opspace/dynamics.hpp"
#include "opspace/setup.hpp"

namespace opspace {

/// The link's side is a ball, or a cylinder along `axis`. The other side is a surface with a given
/// normal, or a fixed peg or edge, along which the link slides.
class ContactGeometry {
 public:
  void declare(const Setup& setup);
  void update(const Dynamics& dynamics);

  /// 1 for a point, 2 for a line, 3 for a plane: the normal force, then the moments.
  int rows() const { return rows_; }
  /// The contact point, with the motion of the link's material there.
  const FrameState& point() const { return point_; }
  /// From the robot into the surface, in the root frame's axes.
  const Vector3& normal() const { return directions_[0]; }
  /// A row's force or moment direction, as a wrench about the contact point.
  Vector6 direction(int row) const;
  /// J̇ q̇ of a row.
  double bias(int row) const;

 private:
  void slide_past_anchor(const Pose& link, const Pose& fixture, Vector3& center,
                         Vector3& normal) const;

  int frame_ = 0, normal_frame_ = 0, anchor_frame_ = 0, rows_ = 1;
  bool has_anchor_ = false, has_edge_ = false, slides_along_axis_ = false;
  double radius_ = 0;
  Vector3 offset_ = Vector3::Zero(), given_normal_ = Vector3::UnitZ(), axis_ = Vector3::UnitX();
  Vector3 anchor_ = Vector3::Zero(), edge_ = Vector3::UnitX();

  FrameState point_, normal_state_;
  std::array<Vector3, 3> directions_{Vector3::UnitZ(), Vector3::UnitX(), Vector3::UnitY()};
};

}  // namespace opspace
