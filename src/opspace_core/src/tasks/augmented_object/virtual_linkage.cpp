#include "tasks/augmented_object/virtual_linkage.hpp"

#include <Eigen/Geometry>

namespace opspace {
namespace {

// Three grasps in a line, or four in a plane, have a member too many. So that nothing jumps near
// such a shape, the members are constraints with this much give.
constexpr double kGive = 1e-5;

}  // namespace

void VirtualLinkage::begin(int grasps, const std::array<Vector3, kMaxGrasps>& levers, double force,
                           double moment) {
  size_ = 6 * grasps;
  members_ = members(grasps);
  free_.setZero(size_, size_);
  for (int i = 0; i < size_; ++i) free_(i, i) = i % 6 < 3 ? force * force : moment * moment;
  for (GraspWrenches& row : rows_) row.setZero(size_);
  int member = 6;
  for (int i = 0; i < grasps; ++i) {
    for (int axis = 0; axis < 3; ++axis) {
      rows_[axis][6 * i + axis] = rows_[3 + axis][6 * i + 3 + axis] = 1;
      rows_[3 + axis].segment<3>(6 * i) = Vector3::Unit(axis).cross(levers[i]);
    }
    for (int j = i + 1; j < grasps; ++j, ++member) {
      const Vector3 along = (levers[j] - levers[i]).normalized();
      rows_[member].segment<3>(6 * i) = along;
      rows_[member].segment<3>(6 * j) = -along;
    }
  }
  for (int i = 0; i < 6; ++i)
    for (int j = 0; j < 6; ++j) overlap_(i, j) = rows_[6 + i].dot(rows_[6 + j]);
}

double VirtualLinkage::weight(const GraspWrenches& row) const {
  double sum = 0;
  for (int i = 0; i < size_; ++i) sum += row[i] * free_.col(i).dot(row);
  return sum;
}

// One step of recursive least squares. Returns the change of the wrenches for a unit residual.
GraspWrenches VirtualLinkage::absorb(const GraspWrenches& row, double slack) {
  GraspWrenches response(size_);
  for (int i = 0; i < size_; ++i) response[i] = free_.col(i).dot(row);
  const double total = row.dot(response) + slack;
  if (!(total > 0)) return GraspWrenches::Zero(size_);
  const GraspWrenches gain = response / total;
  for (int i = 0; i < size_; ++i) free_.col(i) -= response[i] * gain;
  return gain;
}

void VirtualLinkage::finish() {
  for (int i = 0; i < 6; ++i) gains_[i] = absorb(rows_[i], 0);
  Vector6 slack;
  for (int i = 0; i < members_; ++i) slack[i] = kGive * weight(rows_[6 + i]);
  for (int i = 0; i < members_; ++i) gains_[6 + i] = absorb(rows_[6 + i], slack[i]);
}

GraspWrenches VirtualLinkage::share(const Vector6& net, const Vector6& squeeze) const {
  GraspWrenches wrenches = GraspWrenches::Zero(size_);
  for (int i = 0; i < 6 + members_; ++i) {
    const double wanted = i < 6 ? net[i] : overlap_.col(i - 6).dot(squeeze);
    wrenches += (wanted - rows_[i].dot(wrenches)) * gains_[i];
  }
  return wrenches;
}

GraspWrenches VirtualLinkage::along_members(const Vector6& squeeze) const {
  GraspWrenches wrenches = GraspWrenches::Zero(size_);
  for (int i = 0; i < members_; ++i) wrenches += squeeze[i] * rows_[6 + i];
  return wrenches;
}

Vector6 VirtualLinkage::net(const GraspWrenches& wrenches) const {
  Vector6 sum;
  for (int i = 0; i < 6; ++i) sum[i] = rows_[i].dot(wrenches);
  return sum;
}

// Least squares, by Gauss-Jordan elimination of the normal equations.
Vector6 VirtualLinkage::squeeze(const GraspWrenches& wrenches) const {
  Matrix6 matrix = overlap_ + kGive * Matrix6::Identity();
  Vector6 along;
  for (int i = 0; i < 6; ++i) along[i] = rows_[6 + i].dot(wrenches);
  for (int pivot = 0; pivot < members_; ++pivot)
    for (int i = 0; i < members_; ++i) {
      if (i == pivot) continue;
      const double factor = matrix(i, pivot) / matrix(pivot, pivot);
      matrix.row(i) -= factor * matrix.row(pivot);
      along[i] -= factor * along[pivot];
    }
  return along.cwiseQuotient(matrix.diagonal());
}

}  // namespace opspace
