// A joint trajectory's points, joined as joint_trajectory_controller joins them.
#pragma once

#include <opspace/types.hpp>
#include <vector>

namespace opspace_controllers {

struct JointMotion {
  opspace::JointVector position, velocity, acceleration;
};

/// Between two points it is a line; a cubic if both have velocities; and a quintic if both have
/// accelerations too. Only its constructor allocates.
class Spline {
 public:
  struct Point {
    double time = 0;
    /// The last two may be empty. A joint that the trajectory leaves out has a position of NaN.
    Eigen::VectorXd position, velocity, acceleration;
  };

  /// At least one point, and their times must rise.
  explicit Spline(std::vector<Point> points);

  /// Sets out from `start` at `time`, unless the first point is due by then. Joints that the points
  /// leave out stay at `start`. `shift` is added to every point.
  void begin(double time, const JointMotion& start, const opspace::JointVector& shift) noexcept;
  /// Past the end it stands at the last point.
  void sample(double time, JointMotion& motion) const noexcept;

  const Point& first() const { return points_[1]; }
  const Point& last() const { return points_.back(); }

 private:
  std::vector<Point> points_;  ///< The start comes first.
  bool has_start_ = false;
  opspace::JointVector shift_, held_;
};

}  // namespace opspace_controllers
