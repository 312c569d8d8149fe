// Rotation vectors and quaternions (x, y, z, w).
#pragma once

#include <Eigen/Geometry>

#include "opspace/types.hpp"

namespace opspace {

/// The shortest rotation vector of a rotation matrix.
Vector3 rotation_vector(const Matrix3& rotation);
Matrix3 rotation_matrix(const Vector3& rotation_vector);
/// Maps the rate of a rotation vector to the angular velocity.
Matrix3 rotation_rate_matrix(const Vector3& rotation_vector);

/// From `actual` to `wanted`, in the root frame's axes.
Vector6 pose_error(const Pose& wanted, const Pose& actual);

/// Reads position and quaternion. False if the quaternion is not within a tenth of unit length.
bool read_pose(const double* seven, Pose& pose);
/// Writes position and quaternion, with w >= 0.
void write_pose(const Pose& pose, double* seven);

/// Both halves of a six-vector, turned.
inline Vector6 rotated(const Matrix3& rotation, const Vector6& vector) {
  Vector6 result;
  for (int i = 0; i < 3; ++i) {
    const double x = rotation(i, 0), y = rotation(i, 1), z = rotation(i, 2);
    result[i] = x * vector[0] + y * vector[1] + z * vector[2];
    result[i + 3] = x * vector[3] + y * vector[4] + z * vector[5];
  }
  return result;
}

}  // namespace opspace
