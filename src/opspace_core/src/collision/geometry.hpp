// Distances from a segment to a point, a segment and a box. Radii are the caller's affair.
#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>

#include "opspace/types.hpp"

namespace opspace {

/// The points `from + t · along`, for t from 0 to 1. It may have no length.
struct Segment {
  Segment() = default;
  Segment(const Vector3& start, const Vector3& end) : from(start), along(end - start) {
    const double squared = along.squaredNorm();
    length = std::sqrt(squared);
    inverse = squared > 1e-18 ? 1 / squared : 0;
  }

  Vector3 at(double t) const { return from + t * along; }
  /// The t that is nearest to a point.
  double nearest(const Vector3& point) const {
    return std::clamp(along.dot(point - from) * inverse, 0.0, 1.0);
  }

  Vector3 from = Vector3::Zero(), along = Vector3::Zero();
  double length = 0, inverse = 0;  ///< The latter is 1 / length².
};

/// The way from something else to the point `t` of a segment.
struct Gap {
  double t, distance;  ///< The distance is negative inside a box.
  Vector3 normal;      ///< Of unit length: the segment gains distance along it.
  /// Where the other is a point, a line or a box's edge, the normal turns as the segment passes.
  bool curved = false;
  /// The unit directions in which the two nearest points are free to shift, or zero.
  Vector3 own_line = Vector3::Zero(), other_line = Vector3::Zero();
};

inline Vector3 line_at(const Segment& segment, double t) {
  return t > 0 && t < 1 && segment.inverse > 0 ? Vector3(segment.along / segment.length)
                                               : Vector3::Zero();
}

/// What the turning of the normal and the shifting of the nearest points add to d̈, for a segment
/// that moves at `velocity` and `spin` past the other. With f the distance between two points s
/// that are free to shift, d̈ = f_tt - f_ts f_ss⁻¹ f_st.
inline double curvature(const Gap& gap, const Vector3& velocity, const Vector3& spin) {
  constexpr double kLeastDistance = 0.005;  // m
  // Between lines that are all but parallel the points race away, and the ends' own gaps take over.
  constexpr double kParallel = 0.1;
  if (!gap.curved) return 0;
  const double distance = std::max(gap.distance, kLeastDistance);
  const double own = gap.own_line.dot(velocity + distance * gap.normal.cross(spin));
  const double other = -gap.other_line.dot(velocity), cosine = gap.own_line.dot(gap.other_line);
  const double shifting = std::pow(own + other, 2) / std::max(2 - 2 * cosine, kParallel) +
                          std::pow(own - other, 2) / std::max(2 + 2 * cosine, kParallel);
  return (gap.normal.cross(velocity).squaredNorm() - shifting) / distance;
}

inline Gap gap_to_point(const Segment& segment, double t, const Vector3& point) {
  const Vector3 apart = segment.at(t) - point;
  const double distance = apart.norm();
  if (distance > 1e-9) return {t, distance, apart / distance, true};
  return {t, 0, segment.inverse > 0 ? segment.along.unitOrthogonal() : Vector3::UnitZ()};
}

/// Where a segment lies along a face or along another segment, the nearest point leaps from one end
/// of the overlap to the other as it tilts. So both of those ends are kept clear too.
using Overlap = std::array<double, 2>;

inline Gap gap(const Segment& segment, double t, const Segment& other) {
  const double nearest = other.nearest(segment.at(t));
  Gap result = gap_to_point(segment, t, other.at(nearest));
  result.other_line = line_at(other, nearest);
  return result;
}

inline Gap least_gap(const Segment& segment, const Vector3& point) {
  Gap least = gap_to_point(segment, segment.nearest(point), point);
  least.own_line = line_at(segment, least.t);
  return least;
}

inline Gap least_gap(const Segment& segment, const Segment& other) {
  // The nearest t of the two lines, then one projection onto each segment.
  const Vector3 across =
      segment.along - segment.along.dot(other.along) * other.inverse * other.along;
  const double squared = across.squaredNorm();
  const double t =
      squared > 1e-14 ? std::clamp(across.dot(other.from - segment.from) / squared, 0.0, 1.0) : 0;
  const double nearest = other.nearest(segment.at(t));
  Gap least = least_gap(segment, other.at(nearest));
  least.other_line = line_at(other, nearest);
  return least;
}

inline Overlap overlap(const Segment& segment, const Segment& other, const Gap&) {
  return {segment.nearest(other.from), segment.nearest(other.at(1))};
}

struct Box {
  Vector3 local(const Vector3& point) const {
    return pose.rotation.transpose() * (point - pose.position);
  }
  /// From the nearest point of the box to a point in its frame.
  Vector3 excess(const Vector3& point) const {
    return point - point.cwiseMax(-half).cwiseMin(half);
  }

  Pose pose;
  Vector3 half = Vector3::Zero();  ///< Of its edges.
};

inline Gap gap(const Segment& segment, double t, const Box& box) {
  const Vector3 point = box.local(segment.at(t)), excess = box.excess(point);
  const double distance = excess.norm();
  int face = 0;
  if (distance > 1e-9) {
    Gap result{t, distance, box.pose.rotation * excess / distance,
               (excess.array() != 0).count() > 1};
    if (excess.cwiseAbs().minCoeff(&face) == 0) result.other_line = box.pose.rotation.col(face);
    return result;
  }
  const double depth = (box.half - point.cwiseAbs()).minCoeff(&face);
  return {t, -depth, std::copysign(1.0, point[face]) * box.pose.rotation.col(face)};
}

/// The part of a segment that lies between each pair of faces across which `normal` does not point.
inline Overlap overlap(const Segment& segment, const Box& box, const Gap& least) {
  const Vector3 from = box.local(segment.from);
  const Vector3 along = box.pose.rotation.transpose() * segment.along;
  Overlap ends{0, 1};
  for (int i = 0; i < 3; ++i) {
    if (std::abs(along[i]) < 1e-9 || std::abs(box.pose.rotation.col(i).dot(least.normal)) > 0.5)
      continue;
    const double side = std::copysign(box.half[i], along[i]);
    ends[0] = std::clamp((-side - from[i]) / along[i], ends[0], 1.0);
    ends[1] = std::clamp((side - from[i]) / along[i], 0.0, ends[1]);
  }
  return ends;
}

/// The shortest shift that takes a segment out of a box, by the separating axis theorem.
inline Gap way_out_of(const Segment& segment, const Box& box) {
  const Vector3 middle = box.local(segment.at(0.5));
  const Vector3 half = box.pose.rotation.transpose() * segment.along / 2;
  const Overlap inside = overlap(segment, box, {0, 0, Vector3::Zero()});
  Gap best{(inside[0] + inside[1]) / 2, -kInfinity, Vector3::UnitZ()};
  for (int i = 0; i < 6; ++i) {
    Vector3 axis = i < 3 ? Vector3(Vector3::Unit(i)) : half.cross(Vector3::Unit(i - 3));
    if (axis.squaredNorm() < 1e-12) continue;
    axis.normalize();
    const double offset = axis.dot(middle);
    const double distance =
        std::abs(offset) - std::abs(axis.dot(half)) - axis.cwiseAbs().dot(box.half);
    if (distance <= best.distance) continue;
    best.distance = distance;
    best.normal = std::copysign(1.0, offset) * (box.pose.rotation * axis);
  }
  return best;
}

// The slope of the squared distance rises with t, and is linear between the planes of the faces.
inline Gap least_gap(const Segment& segment, const Box& box) {
  const Vector3 from = box.local(segment.from);
  const Vector3 along = box.pose.rotation.transpose() * segment.along;
  const auto slope = [&](double t) { return box.excess(from + t * along).dot(along); };
  double low = 0, high = 1, falling = slope(0), rising = slope(1);
  double t = falling >= 0 ? 0 : 1;
  if (falling < 0 && rising > 0) {
    for (int face = 0; face < 6; ++face) {
      const int i = face / 2;
      const double crossing = ((face % 2 ? box.half[i] : -box.half[i]) - from[i]) / along[i];
      if (!(crossing > low && crossing < high)) continue;
      const double there = slope(crossing);
      (there < 0 ? low : high) = crossing;
      (there < 0 ? falling : rising) = there;
    }
    t = low + (high - low) * falling / (falling - rising);
  }
  Gap least = gap(segment, t, box);
  least.own_line = line_at(segment, t);
  return least.distance > 1e-9 ? least : way_out_of(segment, box);
}

}  // namespace opspace
