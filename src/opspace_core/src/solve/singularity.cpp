#include "solve/singularity.hpp"

#include <cmath>

#include "solve/small_matrices.hpp"
#include "wide.hpp"

namespace opspace {
namespace {

// By an LDLᵀ factorisation of matrix - floor I.
template <typename Size>
bool eigenvalues_exceed(const RowsMatrix& matrix, double floor, RowsVector& weakest, double& least,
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

}  // namespace

JointVector joint_units(const Model& model, const Settings& settings, bool whole) {
  JointVector units(model.size());
  for (int i = 0; i < units.size(); ++i)
    units[i] = model.joints()[i].prismatic ? model.length() : 1;
  if (!whole)
    for (const int joint : settings.base_joints) units[joint] = 0;
  return units;
}

void SingularityMeasure::begin() {
  projector_is_identity_ = true;
  pending_.resize(0);
}

void SingularityMeasure::update_projector() {
  if (pending_.size() == 0) return;
  const int size = static_cast<int>(units_.size());
  if (projector_is_identity_) projector_.setIdentity(size, size);
  projector_is_identity_ = false;
  double gain[kMaxJoints];
  for (int i = 0; i < pending_.size(); ++i)
    if (pending_[i] > 0)
      remove_direction(projector_.data(), &scaled_(i, 0), pending_[i], gain, size);
  pending_.resize(0);
}

const JointMatrix& SingularityMeasure::null_space() {
  update_projector();
  if (projector_is_identity_) projector_.setIdentity(units_.size(), units_.size());
  return projector_;
}

void SingularityMeasure::load(const Rows& rows) {
  const int count = static_cast<int>(rows.jacobian.rows());
  const int joints = static_cast<int>(units_.size());
  update_projector();
  scaled_.resize(count, joints);
  with_size(joints, [&](auto size) {
    double* __restrict to = scaled_.data();
    for (int i = 0; i < count; ++i)
      for (int j = 0; j < size; ++j)
        to[i * size + j] = rows.scale[i] * rows.jacobian.data()[i * size + j] * units_[j];
  });
  if (!projector_is_identity_) {
    projected_.resize(count, joints);
    for (int i = 0; i < count; ++i)
      multiply(projector_.data(), &scaled_(i, 0), &projected_(i, 0), joints);
  }
  gram_.resize(count, count);
  fill_gram((projector_is_identity_ ? scaled_ : projected_).data(), scaled_.data(), gram_.data(),
            count, joints);
}

bool SingularityMeasure::exceeds(double floor, RowsVector& weakest, double& least) const {
  const int count = static_cast<int>(gram_.rows());
  if (weakest.size() != count) return false;
  const auto regular = [&](auto size) {
    return eigenvalues_exceed(gram_, floor * floor, weakest, least, size);
  };
  if (!with_size(count, regular)) return false;
  least = std::sqrt(least);
  return true;
}

JointVector SingularityMeasure::motion(const RowsVector& direction) const {
  const Rows::Matrix& rows = projector_is_identity_ ? scaled_ : projected_;
  JointVector sum = JointVector::Zero(units_.size());
  for (int i = 0; i < rows.rows(); ++i)
    add_scaled(sum.data(), direction[i], &rows(i, 0), sum.size());
  return sum.cwiseProduct(units_);
}

void SingularityMeasure::take() { pending_.setOnes(scaled_.rows()); }

void SingularityMeasure::take(const SymmetricEigen& directions, const RowsVector& fractions) {
  const int count = static_cast<int>(scaled_.rows());
  Rows::Matrix turned = Rows::Matrix::Zero(count, scaled_.cols());
  for (int k = 0; k < count; ++k)  // Strongest first.
    for (int i = 0; i < count; ++i)
      add_scaled(&turned(count - 1 - k, 0), directions.vectors(i, k), &scaled_(i, 0),
                 scaled_.cols());
  copy(turned, scaled_);
  pending_ = fractions.reverse();
}

}  // namespace opspace
