#include "opspace/priority_solver.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace opspace {
namespace {

constexpr int kMostLevels = 64;
constexpr double kLost = 1e-6;  // A singular value below which a direction is wholly gone.

constexpr double kBraking = 10;    // rad/s² beyond what the task asks, so that efforts can keep up.
constexpr double kApproach = 2.5;  // Widths of the zone from which joints slow down for it.

// The joint speed that a direction may have, given the one that its task wants. `depth` is its
// singular value in widths of the zone. Outside the zone, a speed below the cap stays as it is.
double allowed_speed(double wanted, double depth, double share, double limit) {
  const double outside = std::max(depth - 1, 0.0) / (kApproach - 1);
  const double cap = 1.25 * limit * std::max(depth, 1.0) / (1 - outside * outside * outside);
  wanted = std::clamp(wanted, -cap, cap);
  const double excess = (1 - share) * wanted / limit;
  return wanted / std::sqrt(1 + excess * excess);
}

// These matrices are small, and plain loops over them beat Eigen's general kernels.

double dot(const double* first, const double* second, int size) {
  double sum = 0;
  for (int i = 0; i < size; ++i) sum += first[i] * second[i];
  return sum;
}

void add_scaled(double* __restrict to, double factor, const double* __restrict from, int size) {
  for (int i = 0; i < size; ++i) to[i] += factor * from[i];
}

void multiply(const JointMatrix& matrix, const double* vector, double* result, int size) {
  for (int i = 0; i < size; ++i) result[i] = dot(matrix.data() + i * size, vector, size);
}

// Removes `share` of the direction `row` from a symmetric `matrix`. Returns row · matrix · row,
// and leaves matrix · row in `gain`.
double remove_direction(JointMatrix& matrix, const double* row, double share, double* gain,
                        int size) {
  multiply(matrix, row, gain, size);
  const double weight = dot(row, gain, size);
  if (!(weight > 0)) return 0;
  const double factor = -share / weight;
  for (int i = 0; i < size; ++i) add_scaled(matrix.data() + i * size, factor * gain[i], gain, size);
  return weight;
}

// Whether every eigenvalue of `gram` exceeds `floor`, by an LDLᵀ factorisation of gram - floor I.
// If so, one step of inverse iteration refines `weakest`, and `least` is its eigenvalue.
template <typename Gram>
bool exceeds(Gram gram, double floor, RowsVector& weakest, double& least) {
  const int size = static_cast<int>(gram.rows());
  double inverse_pivot[kMaxRows];
  for (int k = 0; k < size; ++k) {
    if (!(gram(k, k) > floor)) return false;
    inverse_pivot[k] = 1 / (gram(k, k) - floor);
    for (int j = k + 1; j < size; ++j) {
      const double factor = gram(j, k) * inverse_pivot[k];
      for (int i = j; i < size; ++i) gram(i, j) -= factor * gram(i, k);
    }
  }
  for (int k = 0; k < size; ++k) {
    weakest[k] *= inverse_pivot[k];
    for (int i = k + 1; i < size; ++i) weakest[i] -= gram(i, k) * weakest[k];
  }
  for (int k = size - 2; k >= 0; --k)
    for (int i = k + 1; i < size; ++i) weakest[k] -= gram(i, k) * inverse_pivot[k] * weakest[i];
  const double shrink = 1 / weakest.norm();
  weakest *= shrink;
  least = floor + shrink;
  return true;
}

}  // namespace

void PrioritySolver::configure(const JointVector& units, const SingularityZone* zone) {
  units_ = units;
  zone_ = zone;
  size_ = static_cast<int>(units.size());
  weakest_.assign(kMostLevels, RowsVector());
}

void PrioritySolver::set_inertia(const JointMatrix& inertia) {
  // Gauss-Jordan elimination in place. Inertia is positive definite, so it needs no pivoting.
  JointMatrix& inverse = inverse_inertia_;
  inverse = inertia;
  for (int k = 0; k < size_; ++k) {
    if (units_[k] != 0) continue;
    inverse.row(k).setZero();
    inverse.col(k).setZero();
  }
  for (int k = 0; k < size_; ++k) {
    if (units_[k] == 0) continue;
    double* const pivot_column = &inverse(0, k);
    const double scale = 1 / std::max(pivot_column[k], 1e-12);
    pivot_column[k] = 1;
    for (int i = 0; i < size_; ++i) pivot_column[i] *= scale;
    for (int j = 0; j < size_; ++j) {
      if (j == k) continue;
      const double factor = inverse(k, j);
      add_scaled(&inverse(0, j), -factor, pivot_column, size_);
      inverse(k, j) = -factor * scale;
    }
  }
}

void PrioritySolver::begin(const JointVector& velocity, const JointVector& acceleration) {
  velocity_ = velocity;
  acceleration_ = acceleration;
  free_ = inverse_inertia_;
  full_ = false;
  projector_is_identity_ = true;
  pending_shares_.resize(0);
  level_ = 0;
}

void PrioritySolver::take(const double* row, double residual, double share) {
  double gain[kMaxJoints];
  const double weight = remove_direction(free_, row, share, gain, size_);
  if (weight > 0) add_scaled(acceleration_.data(), share * residual / weight, gain, size_);
}

void PrioritySolver::update_kinematic_projector() {
  if (pending_shares_.size() == 0) return;
  if (projector_is_identity_) projector_.setIdentity(size_, size_);
  projector_is_identity_ = false;
  double gain[kMaxJoints];
  for (int i = 0; i < pending_shares_.size(); ++i)
    if (pending_shares_[i] > 0)
      remove_direction(projector_, &pending_rows_(i, 0), pending_shares_[i], gain, size_);
}

double PrioritySolver::add(const Rows& rows) {
  const int count = static_cast<int>(rows.jacobian.rows());
  if (count == 0) return 1;
  if (full_) return 0;
  update_kinematic_projector();

  RowMatrix scaled(count, size_), projection;
  for (int i = 0; i < count; ++i)
    for (int j = 0; j < size_; ++j) scaled(i, j) = rows.scale[i] * rows.jacobian(i, j) * units_[j];
  if (!projector_is_identity_) {
    projection.resize(count, size_);
    for (int i = 0; i < count; ++i) multiply(projector_, &scaled(i, 0), &projection(i, 0), size_);
  }
  const RowMatrix& projected = projector_is_identity_ ? scaled : projection;
  Gram gram(count, count);
  for (int j = 0; j < count; ++j)
    for (int i = j; i < count; ++i)
      gram(i, j) = gram(j, i) = dot(&projected(i, 0), &scaled(j, 0), size_);

  RowsVector& weakest = weakest_[level_++ % kMostLevels];
  double least = 0;
  const double near = kApproach * zone_->width;
  if (weakest.size() != count || !exceeds(gram, near * near, weakest, least))
    return add_near_singularity(rows, scaled, projected, gram);

  for (int i = 0; i < count; ++i) {
    const double* row = &rows.jacobian(i, 0);
    take(row, rows.acceleration[i] - dot(row, acceleration_.data(), size_), 1);
  }
  pending_rows_ = scaled;
  pending_shares_.setOnes(count);
  return std::sqrt(least);
}

// The rows are turned into their singular directions and taken strongest first. A direction inside
// the zone becomes a joint-space coordinate with a bounded, damped speed, and gets only a share of
// its freedom, which falls smoothly to none. The rest goes to the tasks below.
double PrioritySolver::add_near_singularity(const Rows& rows, const RowMatrix& scaled,
                                            const RowMatrix& projected, const Gram& gram) {
  const int count = static_cast<int>(gram.rows());
  const Eigen::SelfAdjointEigenSolver<Gram> directions(gram);
  pending_rows_.setZero(count, size_);
  pending_shares_.setZero(count);
  for (int k = count - 1; k >= 0; --k) {
    const double singular_value = std::sqrt(std::max(directions.eigenvalues()[k], 0.0));
    if (!(singular_value > kLost)) break;
    const int slot = count - 1 - k;
    JointVector row = JointVector::Zero(size_), joint_direction = JointVector::Zero(size_);
    double residual = 0;
    for (int i = 0; i < count; ++i) {
      const double part = directions.eigenvectors()(i, k);
      add_scaled(row.data(), part * rows.scale[i], &rows.jacobian(i, 0), size_);
      add_scaled(joint_direction.data(), part / singular_value, &projected(i, 0), size_);
      add_scaled(&pending_rows_(slot, 0), part, &scaled(i, 0), size_);
      residual += part * rows.scale[i] * rows.acceleration[i];
    }
    residual -= row.dot(acceleration_);

    // The share starts linearly, so that an arm can leave a singularity that it stands in.
    const double depth = singular_value / zone_->width;
    const double share = depth < 1 ? depth * (1 + depth * (1 - depth)) : 1;
    if (depth < kApproach) {
      double speed = 0;
      for (int j = 0; j < size_; ++j)
        if (units_[j] != 0) speed += joint_direction[j] * velocity_[j] / units_[j];
      const double asked = residual / singular_value;
      const double allowed =
          allowed_speed(speed + asked / rows.damping, depth, share, zone_->speed);
      residual = singular_value * std::clamp(rows.damping * (allowed - speed),
                                             std::min(share * asked, 0.0) - kBraking,
                                             std::max(share * asked, 0.0) + kBraking);
    }
    take(row.data(), residual, share);
    pending_shares_[slot] = share;
  }
  weakest_[(level_ - 1) % kMostLevels] = directions.eigenvectors().col(0);
  return std::sqrt(std::max(directions.eigenvalues()[0], 0.0));
}

double PrioritySolver::add_force(Rows rows, const RowsVector& force) {
  JointVector effort = JointVector::Zero(size_), response(size_);
  for (int i = 0; i < force.size(); ++i)
    add_scaled(effort.data(), force[i], &rows.jacobian(i, 0), size_);
  multiply(free_, effort.data(), response.data(), size_);
  for (int i = 0; i < force.size(); ++i)
    rows.acceleration[i] += dot(&rows.jacobian(i, 0), response.data(), size_);
  return add(rows);
}

void PrioritySolver::fill(const JointVector& wanted, const JointMatrix& inertia) {
  if (full_) return;
  double gap[kMaxJoints], effort[kMaxJoints];
  for (int i = 0; i < size_; ++i) gap[i] = units_[i] == 0 ? 0 : wanted[i] - acceleration_[i];
  multiply(inertia, gap, effort, size_);
  multiply(free_, effort, gap, size_);
  add_scaled(acceleration_.data(), 1, gap, size_);
  free_.setZero();
  full_ = true;
}

}  // namespace opspace
