#include "solve/priority_solver.hpp"

#include <algorithm>
#include <cmath>

#include "solve/small_matrices.hpp"
#include "wide.hpp"

namespace opspace {
namespace {

constexpr int kMostLevels = 64;
constexpr double kLost = 1e-6;  // A singular value below which a direction is wholly gone.

constexpr double kDeep = 0.1;      // Widths of the zone within which an arm can be stuck.
constexpr double kInsistent = 2;   // rad/s²: a scaled demand that is clearly not noise.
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

// Whether every eigenvalue of `gram` exceeds `floor`, by an LDLᵀ factorisation of gram - floor I.
// If so, one step of inverse iteration refines `weakest`, and `least` is its eigenvalue.
template <typename Size>
bool exceeds(const RowsMatrix& matrix, double floor, RowsVector& weakest, double& least,
             Size size) {
  double factors[kMaxRows * kMaxRows];
  std::copy_n(matrix.data(), size * size, factors);
  const auto gram = [&](int i, int j) -> double& { return factors[j * size + i]; };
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

OPSPACE_WIDE void invert_inertia(double* matrix, const double* included, int joints) {
  with_size(joints, [&](auto size) { invert(matrix, included, size); });
}

// The symmetric product of two sets of rows, the second transposed.
OPSPACE_WIDE void fill_gram(const double* first, const double* second, double* __restrict gram,
                            int rows, int joints) {
  const auto fill = [&](auto count, auto size) {
    for (int j = 0; j < count; ++j)
      for (int i = j; i < count; ++i)
        gram[j * count + i] = gram[i * count + j] = dot(first + i * size, second + j * size, size);
  };
  with_size(joints, [&](auto size) {
    if (rows == 6)
      fill(std::integral_constant<int, 6>(), size);
    else
      fill(rows, size);
  });
}

// Spends `share` of a row's freedom on the acceleration that it still lacks.
template <typename Size>
void take(const double* row, double residual, double share, double* free, double* acceleration,
          Size size) {
  double gain[kMaxJoints];
  const double weight = remove_direction(free, row, share, gain, size);
  if (weight > 0) add_scaled(acceleration, share * residual / weight, gain, size);
}

// Takes whole rows, one after the other.
OPSPACE_WIDE void take_rows(const Rows& rows, double* free, double* acceleration) {
  with_size(static_cast<int>(rows.jacobian.cols()), [&](auto size) {
    for (int i = 0; i < rows.jacobian.rows(); ++i) {
      const double* row = &rows.jacobian(i, 0);
      take(row, rows.acceleration[i] - dot(row, acceleration, size), 1, free, acceleration, size);
    }
  });
}

}  // namespace

void PrioritySolver::configure(const JointVector& units, const SingularityZone* zone) {
  units_ = units;
  zone_ = zone;
  size_ = static_cast<int>(units.size());
  weakest_.assign(kMostLevels, RowsVector());
}

void PrioritySolver::set_inertia(const JointMatrix& inertia) {
  JointMatrix& inverse = inverse_inertia_;
  copy(inertia, inverse);
  for (int k = 0; k < size_; ++k) {
    if (units_[k] != 0) continue;
    inverse.row(k).setZero();
    inverse.col(k).setZero();
  }
  invert_inertia(inverse.data(), units_.data(), size_);
}

void PrioritySolver::begin(const JointVector& velocity, const JointVector& acceleration) {
  velocity_ = velocity;
  acceleration_ = acceleration;
  copy(inverse_inertia_, free_);
  full_ = false;
  projector_is_identity_ = true;
  pending_shares_.resize(0);
  level_ = 0;
  stuck_ = 0;
}

void PrioritySolver::update_kinematic_projector() {
  if (pending_shares_.size() == 0) return;
  if (projector_is_identity_) projector_.setIdentity(size_, size_);
  projector_is_identity_ = false;
  double gain[kMaxJoints];
  for (int i = 0; i < pending_shares_.size(); ++i)
    if (pending_shares_[i] > 0)
      remove_direction(projector_.data(), &pending_rows_(i, 0), pending_shares_[i], gain, size_);
}

double PrioritySolver::add(const Rows& rows) {
  const int count = static_cast<int>(rows.jacobian.rows());
  if (count == 0) return 1;
  if (full_) return 0;
  update_kinematic_projector();

  RowMatrix scaled(count, size_), projection;
  with_size(size_, [&](auto size) {
    double* __restrict to = scaled.data();
    for (int i = 0; i < count; ++i)
      for (int j = 0; j < size; ++j)
        to[i * size + j] = rows.scale[i] * rows.jacobian.data()[i * size + j] * units_[j];
  });
  if (!projector_is_identity_) {
    projection.resize(count, size_);
    for (int i = 0; i < count; ++i)
      multiply(projector_.data(), &scaled(i, 0), &projection(i, 0), size_);
  }
  const RowMatrix& projected = projector_is_identity_ ? scaled : projection;
  RowsMatrix gram(count, count);
  fill_gram(projected.data(), scaled.data(), gram.data(), count, size_);

  RowsVector& weakest = weakest_[level_++ % kMostLevels];
  double least = 0;
  const double near = kApproach * zone_->width;
  const auto regular = [&](auto size) { return exceeds(gram, near * near, weakest, least, size); };
  if (weakest.size() != count || !with_size(count, regular))
    return add_near_singularity(rows, scaled, projected, gram);

  take_rows(rows, free_.data(), acceleration_.data());
  copy(scaled, pending_rows_);
  pending_shares_.setOnes(count);
  return std::sqrt(least);
}

// The rows are turned into their singular directions and taken strongest first. A direction inside
// the zone becomes a joint-space coordinate with a bounded, damped speed, and gets only a share of
// its freedom, which falls smoothly to none. The rest goes to the tasks below.
double PrioritySolver::add_near_singularity(const Rows& rows, const RowMatrix& scaled,
                                            const RowMatrix& projected, const RowsMatrix& gram) {
  const int count = static_cast<int>(gram.rows());
  const SymmetricEigen directions(gram);
  pending_rows_.setZero(count, size_);
  pending_shares_.setZero(count);
  for (int k = count - 1; k >= 0; --k) {
    const double singular_value = std::sqrt(std::max(directions.values[k], 0.0));
    const int slot = count - 1 - k;
    JointVector row = JointVector::Zero(size_), joint_direction = JointVector::Zero(size_);
    double residual = 0;
    for (int i = 0; i < count; ++i) {
      const double part = directions.vectors(i, k);
      add_scaled(row.data(), part * rows.scale[i], &rows.jacobian(i, 0), size_);
      add_scaled(joint_direction.data(), part / std::max(singular_value, kLost), &projected(i, 0),
                 size_);
      add_scaled(&pending_rows_(slot, 0), part, &scaled(i, 0), size_);
      residual += part * rows.scale[i] * rows.acceleration[i];
    }
    residual -= row.dot(acceleration_);

    // The share starts linearly, so that an arm can leave a singularity that it stands in.
    const double depth = singular_value / zone_->width;
    const double demand = std::min(std::abs(residual) / kInsistent, 1.0);
    stuck_ = std::max(stuck_, demand * (1 - depth / kDeep));
    if (!(singular_value > kLost)) continue;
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
    take(row.data(), residual, share, free_.data(), acceleration_.data(), size_);
    pending_shares_[slot] = share;
  }
  weakest_[(level_ - 1) % kMostLevels] = directions.vectors.col(0);
  return std::sqrt(std::max(directions.values[0], 0.0));
}

double PrioritySolver::add_force(Rows rows, const RowsVector& force) {
  JointVector effort = JointVector::Zero(size_), response(size_);
  for (int i = 0; i < force.size(); ++i)
    add_scaled(effort.data(), force[i], &rows.jacobian(i, 0), size_);
  multiply(free_.data(), effort.data(), response.data(), size_);
  for (int i = 0; i < force.size(); ++i)
    rows.acceleration[i] += dot(&rows.jacobian(i, 0), response.data(), size_);
  return add(rows);
}

void PrioritySolver::fill(const JointVector& wanted, const JointMatrix& inertia) {
  if (full_) return;
  double gap[kMaxJoints], effort[kMaxJoints];
  for (int i = 0; i < size_; ++i) gap[i] = units_[i] == 0 ? 0 : wanted[i] - acceleration_[i];
  with_size(size_, [&](auto size) {
    multiply(inertia.data(), gap, effort, size);
    multiply(free_.data(), effort, gap, size);
    add_scaled(acceleration_.data(), 1, gap, size);
  });
  std::fill_n(free_.data(), free_.size(), 0.0);
  full_ = true;
}

}  // namespace opspace
