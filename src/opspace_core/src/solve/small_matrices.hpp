// Kernels for the solver's small, dense, column-major matrices. With the size known to the compiler
// they unroll into a third of the instructions that Eigen's general kernels take.
#pragma once

#include <algorithm>
#include <type_traits>

#include "opspace/types.hpp"

namespace opspace {

/// Calls `kernel` with `size`, as a compile-time constant for the sizes that most arms have.
template <typename Kernel>
auto with_size(int size, Kernel&& kernel) {
  if (size == 6) return kernel(std::integral_constant<int, 6>());
  if (size == 7) return kernel(std::integral_constant<int, 7>());
  if (size == 9) return kernel(std::integral_constant<int, 9>());
  return kernel(size);
}

template <typename Matrix>
void copy(const Matrix& from, Matrix& to) {
  to.resize(from.rows(), from.cols());
  std::copy_n(from.data(), from.size(), to.data());
}

template <typename Size>
double dot(const double* first, const double* second, Size size) {
  double sum = 0;
  for (int i = 0; i < size; ++i) sum += first[i] * second[i];
  return sum;
}

template <typename Size>
void add_scaled(double* __restrict to, double factor, const double* __restrict from, Size size) {
  for (int i = 0; i < size; ++i) to[i] += factor * from[i];
}

template <typename Size>
void multiply(const double* __restrict matrix, const double* __restrict vector,
              double* __restrict result, Size size) {
  for (int i = 0; i < size; ++i) result[i] = vector[0] * matrix[i];
  for (int j = 1; j < size; ++j) add_scaled(result, vector[j], matrix + j * size, size);
}

inline void multiply(const JointMatrix& matrix, const JointVector& vector, JointVector& result) {
  result.resize(vector.size());
  with_size(static_cast<int>(vector.size()),
            [&](auto size) { multiply(matrix.data(), vector.data(), result.data(), size); });
}

/// Removes `fraction` of the direction `row` from a symmetric matrix. Returns row · matrix · row,
/// or zero if only rounding is left of it, and leaves matrix · row in `gain`.
template <typename Size>
double remove_direction(double* __restrict matrix, const double* __restrict row, double fraction,
                        double* __restrict gain, Size size) {
  multiply(matrix, row, gain, size);
  const double weight = dot(row, gain, size);
  if (!(weight > 1e-15 * dot(row, row, size))) return 0;
  const double factor = -fraction / weight;
  for (int j = 0; j < size; ++j) add_scaled(matrix + j * size, factor * gain[j], gain, size);
  return weight;
}

/// Inverts a positive definite matrix in place by Gauss-Jordan elimination, which then needs no
/// pivoting. Rows and columns where `included` is zero must be zero, and stay so.
template <typename Size>
void invert(double* __restrict matrix, const double* included, Size size) {
  double least[kMaxJoints];  // A smaller pivot is only rounding, and would blow the rest up.
  for (int k = 0; k < size; ++k) least[k] = 1e-12 * std::max(matrix[k * size + k], 1.0);
  for (int k = 0; k < size; ++k) {
    if (included[k] == 0) continue;
    double pivot_column[kMaxJoints];
    const double scale = 1 / std::max(matrix[k * size + k], least[k]);
    for (int i = 0; i < size; ++i) pivot_column[i] = scale * matrix[k * size + i];
    for (int j = 0; j < size; ++j) {
      const double factor = matrix[j * size + k];
      add_scaled(matrix + j * size, -factor, pivot_column, size);
      matrix[j * size + k] = -factor * scale;
    }
    for (int i = 0; i < size; ++i) matrix[k * size + i] = pivot_column[i];
    matrix[k * size + k] = scale;
  }
}

}  // namespace opspace
