// Splits one sensor's wrench among the contacts beyond it.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Geometry>

#include "tasks/contact/geometry.hpp"

namespace opspace {

/// One contact's friction may lie along another's normal, so both are unknowns. Of all splits that
/// add up to the wrench, this takes the one with the least friction. Two points are told apart
/// exactly if the line between them lies across both normals.
class WrenchSharing {
 public:
  /// Wrenches are taken about `origin`.
  void begin(const Vector3& origin) {
    origin_ = origin;
    spread_.setZero();
    spread_.diagonal() << 1, 1, 1, kLever * kLever, kLever * kLever, kLever * kLever;
    spread_ *= kNoise;
  }
  void add(const ContactGeometry& contact) {
    for (int i = 0; i < 3; ++i) add(moved(Vector6::Unit(i), contact), 1);
    for (int row = 0; row < contact.rows(); ++row)
      add(moved(contact.direction(row), contact), variance(row));
    if (contact.rows() == 1) return;
    Vector6 twisting = Vector6::Zero();
    twisting.tail<3>() = contact.normal();
    add(twisting, kLever * kLever);
  }
  void finish() { factors_.compute(spread_); }

  /// A row's force or moment is this times the wrench.
  Vector6 weights(const ContactGeometry& contact, int row) const {
    return (variance(row) + (row == 0)) * factors_.solve(moved(contact.direction(row), contact));
  }

 private:
  // Variances of a sensor's force and of a normal force, relative to that of friction.
  static constexpr double kNoise = 1e-3, kNormal = 1e4;
  static constexpr double kLever = 0.05;  // m: makes moments comparable to forces.

  static double variance(int row) { return row == 0 ? kNormal : kNormal * kLever * kLever; }
  Vector6 moved(Vector6 wrench, const ContactGeometry& contact) const {
    wrench.tail<3>() += (contact.point().pose.position - origin_).cross(wrench.head<3>());
    return wrench;
  }
  void add(const Vector6& wrench, double variance) {
    spread_ += variance * wrench * wrench.transpose();
  }

  Vector3 origin_ = Vector3::Zero();
  Matrix6 spread_ = Matrix6::Identity();
  Eigen::LLT<Matrix6> factors_;
};

}  // namespace opspace
