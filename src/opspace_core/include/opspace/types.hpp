// Vectors and matrices of the servo tick. Their capacity is fixed, so they never allocate.
#pragma once

#include <Eigen/Core>
#include <limits>

namespace opspace {

inline constexpr int kMaxJoints = 64;
inline constexpr int kMaxRows = 12;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

using Vector3 = Eigen::Vector3d;
using Matrix3 = Eigen::Matrix3d;
/// Linear, then angular.
using Vector6 = Eigen::Matrix<double, 6, 1>;
using Matrix6 = Eigen::Matrix<double, 6, 6>;
using JointVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxJoints, 1>;
using JointMatrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxJoints, kMaxJoints>;
using Jacobian = Eigen::Matrix<double, 6, Eigen::Dynamic, 0, 6, kMaxJoints>;
using RowsVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxRows, 1>;
/// The numbers that come with a request.
using Values = Eigen::Map<const Eigen::VectorXd>;

struct Pose {
  Vector3 position = Vector3::Zero();
  Matrix3 rotation = Matrix3::Identity();
};

}  // namespace opspace
