// Numbers between Python and C++, with a fast path for arrays of doubles.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <vector>

#include "opspace/types.hpp"

namespace opspace::bindings {

namespace nb = nanobind;
using Array = nb::ndarray<nb::numpy, double>;

/// Reads exactly `size` numbers from an array or a sequence, or throws ArgumentError.
void read_numbers(nb::handle source, const char* name, double* values, Eigen::Index size);
/// Any number of them.
std::vector<double> read_numbers(nb::handle source, const char* name);
/// One finite number a joint.
JointVector read_joint_vector(nb::handle source, const char* name, int size);

/// A NumPy array that owns `values`. `columns` of zero makes it a vector.
Array to_array(std::vector<double> values, std::size_t columns = 0);

/// The same for the tick, where it matters that NumPy allocates this one itself.
nb::object to_vector(const double* values, std::size_t size);

template <typename Matrix>
Array to_array(const Eigen::MatrixBase<Matrix>& matrix) {
  std::vector<double> values;
  values.reserve(matrix.size());
  for (Eigen::Index i = 0; i < matrix.rows(); ++i)
    for (Eigen::Index j = 0; j < matrix.cols(); ++j) values.push_back(matrix(i, j));
  return to_array(std::move(values), Matrix::ColsAtCompileTime == 1 ? 0 : matrix.cols());
}

}  // namespace opspace::bindings
