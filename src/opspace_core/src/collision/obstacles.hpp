// The obstacles that requests add, move and remove. All room for them is taken at the start.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "collision/geometry.hpp"
#include "opspace/setup.hpp"

namespace opspace {

/// Requests and signals hold only numbers, so a name is eight of them, each with six bytes of its
/// UTF-8, the first byte lowest.
using Name = std::array<double, 8>;
Name to_name(const std::string& text);

struct Obstacle {
  enum class Kind { kCapsule, kBox, kPoints };

  /// Of the point that is nearest to `point`.
  Vector3 velocity_near(const Vector3& point) const {
    const double t = kind == Kind::kCapsule ? axis.nearest(point) : 0;
    return (1 - t) * velocity[0] + t * velocity[1];
  }

  Name name{};
  Kind kind = Kind::kCapsule;
  bool touchable = true;  ///< By the exempt links.
  Segment axis;           ///< Of a capsule. For the others, their centre.
  Box box;
  int points = 0;
  double radius = 0;
  double extent = 0;  ///< Of a sphere that holds it, about the middle of `axis`.

  /// Of the ends of `axis`, from the places at which it was set.
  std::array<Vector3, 2> velocity{Vector3::Zero(), Vector3::Zero()};
  double speed = 0;
  double age = 0, interval = kInfinity;  ///< s since it was set, and between the last two times.
  double presence = 0;                   ///< s since it appeared, or leapt.
  /// The direction in which the robot leaves it, while it is deep inside. Otherwise zero.
  Vector3 way_out = Vector3::Zero();
};

/// Some points of one obstacle, which should be near each other, and the box that holds them.
struct PointGroup {
  static constexpr int kSize = 32;
  static constexpr int kFree = -1, kStaged = -2;

  int owner = kFree, count = 0;
  Vector3 centre = Vector3::Zero(), half = Vector3::Zero();
  std::array<double, kSize> x{}, y{}, z{};
};

class Obstacles {
 public:
  static constexpr int kMost = 128, kMostPoints = 4096;

  /// With a `refusal`, no obstacle is accepted.
  Obstacles(const Setup& setup, Refusal refusal);

  /// They stay, but their motion is forgotten.
  void reset();
  void advance(double period);

  int count() const { return count_; }
  Obstacle& operator[](int index) { return all_[index]; }
  const Obstacle& operator[](int index) const { return all_[index]; }
  /// Those beyond this count are free, and some below it may be.
  int group_count() const { return group_count_; }
  const PointGroup& group(int index) const { return groups_[index]; }

 private:
  int find(const double* name) const;
  Refusal set(Values values, Obstacle::Kind kind, const Vector3& from, const Vector3& to,
              double radius, const Box& box = {});
  Refusal set_box(Values values);
  Refusal set_points(Values values);
  Refusal stage(Values values);
  Refusal remove(Values name);
  void hand_over(int from, int to);

  Refusal refusal_;
  std::vector<Obstacle> all_;
  std::vector<PointGroup> groups_;
  int count_ = 0, group_count_ = 0, staged_ = 0;
};

}  // namespace opspace
