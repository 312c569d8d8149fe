#include "opspace/rotations.hpp"

#include <cmath>

namespace opspace {

Vector3 rotation_vector(const Matrix3& rotation) {
  const Eigen::Quaterniond quaternion(rotation);
  const double sine = quaternion.vec().norm();
  if (sine < 1e-12) return Vector3::Zero();
  const double angle = 2 * std::atan2(sine, std::abs(quaternion.w()));
  return quaternion.vec() * std::copysign(angle / sine, quaternion.w());
}

Matrix3 rotation_matrix(const Vector3& rotation_vector) {
  const double angle = rotation_vector.norm();
  if (angle < 1e-12) return Matrix3::Identity();
  return Eigen::AngleAxisd(angle, rotation_vector / angle).toRotationMatrix();
}

Matrix3 rotation_rate_matrix(const Vector3& r) {
  const double squared = r.squaredNorm(), angle = std::sqrt(squared);
  Matrix3 cross;
  cross << 0, -r.z(), r.y(), r.z(), 0, -r.x(), -r.y(), r.x(), 0;
  if (angle < 1e-4) return Matrix3::Identity() + 0.5 * cross;
  return Matrix3::Identity() + (1 - std::cos(angle)) / squared * cross +
         (angle - std::sin(angle)) / (squared * angle) * cross * cross;
}

Vector6 pose_error(const Pose& wanted, const Pose& actual) {
  Vector6 error;
  error.head<3>() = wanted.position - actual.position;
  error.tail<3>() = rotation_vector(wanted.rotation * actual.rotation.transpose());
  return error;
}

bool read_pose(const double* seven, Pose& pose) {
  const Eigen::Map<const Eigen::Quaterniond> quaternion(seven + 3);
  if (!(std::abs(quaternion.norm() - 1) <= 0.1 + 1e-9)) return false;
  pose.position = Eigen::Map<const Vector3>(seven);
  pose.rotation = quaternion.normalized().toRotationMatrix();
  return true;
}

void write_pose(const Pose& pose, double* seven) {
  Eigen::Map<Eigen::Quaterniond> quaternion(seven + 3);
  Eigen::Map<Vector3>{seven} = pose.position;
  quaternion = pose.rotation;
  if (quaternion.w() < 0) quaternion.coeffs() *= -1;
}

}  // namespace opspace
