// Eigenvalues of a small symmetric matrix. Eigen's solver is slow to compile, so it is built once.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

using RowsMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxRows, kMaxRows>;

struct SymmetricEigen {
  explicit SymmetricEigen(const RowsMatrix& matrix);

  RowsVector values;   ///< Ascending.
  RowsMatrix vectors;  ///< One a column.
};

}  // namespace opspace
