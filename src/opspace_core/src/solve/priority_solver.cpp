#include "solve/priority_solver.hpp"

#include <algorithm>
#include <cmath>

#include "solve/small_matrices.hpp"
#include "wide.hpp"

namespace opspace {
namespace {

constexpr double kBraking = 10;    // rad/s² beyond what the task asks, so that efforts can keep up.
constexpr double kApproach = 2.5;  // Widths of the zone from which joints slow down for it.

// The joint speed that a direction may have, given the one that its task wants. `depth` is its
// singular value in widths of the zone. Outside the zone, a speed below the cap stays as it is.
double allowed_speed(double wanted, double depth, double fraction, double limit) {
  const double outside = std::max(depth - 1, 0.0) / (kApproach - 1);
  const double cap = 1.25 * limit * std::max(depth, 1.0) / (1 - outside * outside * outside);
  wanted = std::clamp(wanted, -cap, cap);
  const double excess = (1 - fraction) * wanted / limit;
  return wanted / std::sqrt(1 + excess * excess);
}

// The fraction of its freedom that a direction keeps. It starts linearly, so that an arm can leave
// a singularity that it stands in.
double kept_fraction(double depth) { return depth < 1 ? depth * (1 + depth * (1 - depth)) : 1; }

// The fraction of its progress that a task gives up, so as to stay on its path while the speed of a
// weak direction is capped. A direction that is being lost holds the others back less and less.
double singular_slowdown(const Rows& rows, const SymmetricEigen& directions,
                         const SingularityZone& zone) {
  double slowdown = 0;
  for (int k = 0; k < directions.values.size(); ++k) {
    const double singular_value = std::sqrt(std::max(directions.values[k], 0.0));
    const double depth = singular_value / zone.width;
    if (depth >= kApproach) break;
    const double progress = directions.vectors.col(k).cwiseProduct(rows.scale).dot(rows.progress);
    if (!(singular_value > kLost) || progress == 0) continue;
    const double wanted = progress / (singular_value * rows.damping), kept = kept_fraction(depth);
    slowdown =
        std::max(slowdown, kept * (1 - allowed_speed(wanted, depth, 1, zone.speed) / wanted));
  }
  return slowdown;
}

OPSPACE_WIDE void invert_in_place(double* matrix, const double* included, int joints) {
  with_size(joints, [&](auto size) { invert(matrix, included, size); });
}

// Spends `fraction` of a row's freedom on the acceleration that it still lacks.
template <typename Size>
void take(const double* row, double residual, double fraction, double* free, double* acceleration,
          Size size) {
  double gain[kMaxJoints];
  const double weight = remove_direction(free, row, fraction, gain, size);
  if (weight > 0) add_scaled(acceleration, fraction * residual / weight, gain, size);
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

void invert_inertia(const JointMatrix& inertia, const JointVector& units, JointMatrix& inverse) {
  copy(inertia, inverse);
  for (int k = 0; k < units.size(); ++k) {
    if (units[k] != 0) continue;
    inverse.row(k).setZero();
    inverse.col(k).setZero();
  }
  invert_in_place(inverse.data(), units.data(), static_cast<int>(units.size()));
}

void PrioritySolver::begin(const JointMatrix& inverse_inertia, const JointVector& velocity,
                           const JointVector& acceleration) {
  velocity_ = &velocity;
  acceleration_ = acceleration;
  copy(inverse_inertia, free_);
  full_ = false;
  measure_.begin();
}

void PrioritySolver::add(const Rows& rows, RowsVector& weakest, Result& result) {
  result.unmet.resize(0);
  measure_.load(rows);
  if (!measure_.exceeds(kApproach * zone_.width, weakest, result.singularity))
    return add_near_singularity(rows, weakest, result);
  take_rows(rows, free_.data(), acceleration_.data());
  measure_.take();
  result.progress = rows.progress;
}

// The rows are turned into their singular directions and taken strongest first. A direction inside
// the zone becomes a joint-space coordinate with a bounded, damped speed, and gets only a fraction
// of its freedom, which falls smoothly to none. The rest goes to the tasks below.
void PrioritySolver::add_near_singularity(const Rows& rows, RowsVector& weakest, Result& result) {
  const int count = static_cast<int>(rows.jacobian.rows());
  const SymmetricEigen directions = measure_.directions();
  const JointVector& units = measure_.units();
  const double slowdown = singular_slowdown(rows, directions, zone_);
  RowsVector fractions = RowsVector::Zero(count), kept = fractions;
  for (int k = count - 1; k >= 0; --k) {
    const double singular_value = std::sqrt(std::max(directions.values[k], 0.0));
    const RowsVector direction = directions.vectors.col(k);
    const RowsVector weights = direction.cwiseProduct(rows.scale);
    JointVector row = JointVector::Zero(size_);
    for (int i = 0; i < count; ++i) add_scaled(row.data(), weights[i], &rows.jacobian(i, 0), size_);
    double progress = weights.dot(rows.progress);
    double residual = weights.dot(rows.acceleration) - slowdown * progress - row.dot(acceleration_);
    progress *= 1 - slowdown;

    const double depth = singular_value / zone_.width;
    const double fraction = kept_fraction(depth);
    if (fraction < 1) {
      if (result.unmet.size() == 0) result.unmet.setZero(count);
      result.unmet += (1 - fraction) * residual * direction;
    }
    if (!(singular_value > kLost)) continue;
    if (depth < kApproach) {
      const JointVector motion = measure_.motion(direction);
      double speed = 0;
      for (int j = 0; j < size_; ++j)
        if (units[j] != 0) speed += motion[j] * (*velocity_)[j] / (units[j] * units[j]);
      speed /= singular_value;
      const auto bounded = [&](double demand) {
        const double asked = demand / singular_value;
        const double allowed =
            allowed_speed(speed + asked / rows.damping, depth, fraction, zone_.speed);
        return singular_value * std::clamp(rows.damping * (allowed - speed),
                                           std::min(fraction * asked, 0.0) - kBraking,
                                           std::max(fraction * asked, 0.0) + kBraking);
      };
      const double braking = bounded(residual - progress);
      residual = bounded(residual);
      progress = fraction * (residual - braking);
    }
    take(row.data(), residual, fraction, free_.data(), acceleration_.data(), size_);
    fractions[k] = fraction;
    kept += progress * direction;
  }
  measure_.take(directions, fractions);
  weakest = directions.vectors.col(0);
  result.singularity = std::sqrt(std::max(directions.values[0], 0.0));
  result.progress = kept.cwiseQuotient(rows.scale);
}

RowsVector PrioritySolver::response(const Rows& rows, const RowsVector& force) const {
  JointVector effort = JointVector::Zero(size_), joints(size_);
  for (int i = 0; i < force.size(); ++i)
    add_scaled(effort.data(), force[i], &rows.jacobian(i, 0), size_);
  multiply(free_.data(), effort.data(), joints.data(), size_);
  return rows.jacobian.lazyProduct(joints);
}

void PrioritySolver::fill(const JointVector& wanted, const JointMatrix& inertia) {
  if (full_) return;
  const JointVector& units = measure_.units();
  double gap[kMaxJoints], effort[kMaxJoints];
  for (int i = 0; i < size_; ++i) gap[i] = units[i] == 0 ? 0 : wanted[i] - acceleration_[i];
  with_size(size_, [&](auto size) {
    multiply(inertia.data(), gap, effort, size);
    multiply(free_.data(), effort, gap, size);
    add_scaled(acceleration_.data(), 1, gap, size);
  });
  std::fill_n(free_.data(), free_.size(), 0.0);
  full_ = true;
}

}  // namespace opspace
