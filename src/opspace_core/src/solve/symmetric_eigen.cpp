#include "solve/symmetric_eigen.hpp"

#include <Eigen/Eigenvalues>

namespace opspace {

SymmetricEigen::SymmetricEigen(const RowsMatrix& matrix) {
  const Eigen::SelfAdjointEigenSolver<RowsMatrix> solver(matrix);
  values = solver.eigenvalues();
  vectors = solver.eigenvectors();
}

}  // namespace opspace
