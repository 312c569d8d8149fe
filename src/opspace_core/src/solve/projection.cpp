#include "solve/projection.hpp"

#include <cmath>

#include "solve/singularity.hpp"
#include "solve/small_matrices.hpp"

namespace opspace {

void Projection::begin(const Bounds& bounds) {
  bounds_ = &bounds;
  set_.load(bounds);
  kept_.resize(units_.size(), units_.size());
  kept_count_ = 0;
  solved_ = false;
  complete_ = true;
}

// Gram-Schmidt, twice over, since the rows may all but depend on one another.
void Projection::keep(const Rows& rows) {
  for (int i = 0; i < rows.jacobian.rows() && kept_count_ < units_.size(); ++i) {
    JointVector fresh = rows.scale[i] * rows.jacobian.row(i).transpose().cwiseProduct(units_);
    const double size = fresh.norm();
    for (int pass = 0; pass < 2; ++pass)
      for (int k = 0; k < kept_count_; ++k) fresh -= kept_.col(k).dot(fresh) * kept_.col(k);
    if (fresh.norm() > kLost * std::max(size, 1.0)) kept_.col(kept_count_++) = fresh.normalized();
  }
}

void Projection::start_cost(const JointVector& centre, double further, double weight) {
  const int joints = static_cast<int>(units_.size());
  cost_.centre.resize(joints + kFurther);
  cost_.root.resize(joints + kFurther, joints + kFurther);
  std::fill_n(cost_.root.data(), cost_.root.size(), 0.0);
  for (int i = 0; i < joints; ++i) {
    cost_.centre[i] = centre[i];
    cost_.root(i, i) = units_[i];
  }
  for (int i = joints; i < joints + kFurther; ++i) {
    cost_.centre[i] = further;
    cost_.root(i, i) = 1 / weight;
  }
}

void Projection::prepare(const Rows& rows, const Parts& parts, const JointVector& wanted,
                         double price, double leaving) {
  const int joints = static_cast<int>(units_.size());
  start_cost(wanted, -price / (kSlowing * kSlowing), kSlowing);
  double row[kMaxUnknowns];
  for (int k = 0; k < kept_count_; ++k) {
    for (int j = 0; j < joints; ++j) row[j] = units_[j] == 0 ? 0 : kept_(j, k) / units_[j];
    std::fill_n(row + joints, kFurther, 0.0);
    cost_.add(row, dot(row, acceleration_.data(), joints), 0);
  }
  for (int i = 0; i < rows.jacobian.rows(); ++i) {
    for (int j = 0; j < joints; ++j) row[j] = rows.scale[i] * rows.jacobian(i, j);
    for (int j = 0; j < kFurther; ++j) row[joints + j] = parts(i, j);
    cost_.add(row, dot(row, wanted.data(), joints), 1 / leaving);
  }
}

void Projection::cost_of_leaving(const Rows& rows, const JointVector& wanted, double leaving,
                                 Quadratic& cost) {
  prepare(rows, Parts::Zero(rows.jacobian.rows(), kFurther), wanted, 0, leaving);
  cost.centre = cost_.centre;
  copy(cost_.root, cost.root);
}

// Finds the least acceleration that comes as near to the soft bounds as is reasonable, whatever the
// tasks want. Each soft bound then gives way only as far as that acceleration needs.
void Projection::resolve_contradiction(const JointVector& wanted) {
  JointVector still = wanted;
  for (int i = 0; i < still.size(); ++i)
    if (units_[i] != 0) still[i] = 0;
  start_cost(still, 0, kSoftness);
  if (set_.minimise(cost_, {0, kInfinity}, true) == ActiveSet::Status::kSolved)
    set_.admit(cost_.centre);
}

double Projection::solve(const Rows& rows, const RowsVector& progress, const JointVector& wanted,
                         double pull) {
  const int joints = static_cast<int>(units_.size());
  const double price = kRedundancy + kPullFactor * pull;
  Parts parts(progress.size(), kFurther);
  Eigen::Vector2d most(1, 1);
  for (int i = 0; i < parts.rows(); ++i) {
    parts(i, 0) = rows.scale[i] * progress[i];
    parts(i, 1) = rows.scale[i] * dot(&rows.jacobian(i, 0), wanted.data(), joints) - parts(i, 0);
    for (int j = 0; j < kFurther; ++j) most[j] += parts(i, j) * parts(i, j);
  }
  most = most.cwiseSqrt();
  for (int j = 0; j < kFurther; ++j) parts.col(j) /= most[j];

  prepare(rows, parts, wanted, price);
  ActiveSet::Status status = set_.minimise(cost_, most);
  if (status == ActiveSet::Status::kInfeasible && !solved_) {
    resolve_contradiction(wanted);
    prepare(rows, parts, wanted, price);
    status = set_.minimise(cost_, most);
  }
  if (status == ActiveSet::Status::kSolved) {
    acceleration_ = cost_.centre.head(joints);
    solved_ = true;
    return std::clamp(cost_.centre[joints] / most[0], 0.0, 1.0);
  }
  // The last level's answer is feasible for this one too, so only rounding finds that infeasible.
  complete_ = complete_ && solved_ && status == ActiveSet::Status::kInfeasible;
  if (!solved_) acceleration_ = wanted.cwiseMax(bounds_->lower).cwiseMin(bounds_->upper);
  return 1;
}

void Projection::solve(const JointVector& wanted) { solve({}, {}, wanted); }

}  // namespace opspace
