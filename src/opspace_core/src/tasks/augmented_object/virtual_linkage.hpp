// Shares a wrench among the grasps of one object (Khatib 1993, section 7.1).
//
// The virtual linkage joins every two grasps by a member. The force along a member, its squeeze,
// loads the object without moving it. Once the net wrench and the squeezes are given, the internal
// moments are still free, and are chosen to make a quadratic cost least.
#pragma once

#include <array>

#include "opspace/types.hpp"

namespace opspace {

inline constexpr int kMaxGrasps = 4;

/// Six numbers for each grasp: robot on object, at the grasp, in the root frame's axes.
using GraspWrenches = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, 6 * kMaxGrasps, 1>;

class VirtualLinkage {
 public:
  static int members(int grasps) { return grasps * (grasps - 1) / 2; }

  /// `levers` lead from the object's origin to the grasps. The cost starts as the sum of
  /// (f / force)² + (m / moment)² over the grasps.
  void begin(int grasps, const std::array<Vector3, kMaxGrasps>& levers, double force,
             double moment);
  /// Adds (row · wrenches)² to the cost.
  void penalise(const GraspWrenches& row) { absorb(row, 1); }
  /// After the last `penalise`, and before `share`.
  void finish();

  /// The cheapest wrenches with this sum about the origin and these squeezes. Members are in the
  /// order 0-1, 0-2, ... 1-2, ...; entries beyond the last are zero.
  GraspWrenches share(const Vector6& net, const Vector6& squeeze) const;
  /// The forces of these squeezes, along the members alone.
  GraspWrenches along_members(const Vector6& squeeze) const;
  Vector6 net(const GraspWrenches& wrenches) const;
  Vector6 squeeze(const GraspWrenches& wrenches) const;

 private:
  GraspWrenches absorb(const GraspWrenches& row, double slack);
  double weight(const GraspWrenches& row) const;

  int size_ = 0, members_ = 0;
  /// The inverse of the cost's matrix, within the freedom left.
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, 6 * kMaxGrasps, 6 * kMaxGrasps> free_;
  /// Six rows of the grasp matrix, then each member's unit squeeze.
  std::array<GraspWrenches, 12> rows_, gains_;
  Matrix6 overlap_;  // The members' dot products.
};

}  // namespace opspace
