#include "solve/slide.hpp"

#include "solve/small_matrices.hpp"

namespace opspace {

bool Slide::solve(Projection& projection, const Rows& rows, const JointVector& wanted) {
  if (clearance_.rows_admit(wanted)) return false;
  set_.admit_joints(wanted);
  projection.cost_of_leaving(rows, wanted, kLeaving, cost_);
  if (set_.minimise(cost_, {0, 0}) != ActiveSet::Status::kSolved) return false;
  acceleration_ = cost_.centre.head(wanted.size());
  return true;
}

// A level without rows has all the joints, and no redundancy.
bool Slide::disturbs(const Rows& rows, const JointVector& motion) const {
  constexpr double kLeastEffect = 0.04;  // Below the singular values of a level that is regular.
  double size = 0;
  for (int i = 0; i < motion.size(); ++i)
    if (units_[i] != 0) size += std::pow(motion[i] / units_[i], 2);
  if (rows.jacobian.rows() == 0) return size > 0;
  const RowsVector effect = rows.jacobian.lazyProduct(motion);
  return effect.cwiseProduct(rows.scale).squaredNorm() > kLeastEffect * kLeastEffect * size;
}

// The solution has only turned the root's columns, so root · rootᵀ is still the inverse Hessian
// H⁻¹. H⁻¹ a is bent a little by the price of δ, which would tilt the surface that the reference
// slides on. Iterated Tikhonov regularisation takes that out.
JointVector Slide::straight_into(const double* row, int joints, int rounds) const {
  JointVector into = JointVector::Zero(joints), force(joints);
  for (int round = 0; round < rounds; ++round) {
    for (int i = 0; i < joints; ++i)
      force[i] = (units_[i] == 0 ? 0 : into[i] / (units_[i] * units_[i])) - row[i];
    into.setZero();
    for (int j = 0; j < cost_.root.cols(); ++j) {
      const double* column = &cost_.root(0, j);
      add_scaled(into.data(), dot(force.data(), column, joints), column, joints);
    }
  }
  return into;
}

bool Slide::report(const Rows& rows, const JointVector& wanted, Outcome& outcome) const {
  const int joints = static_cast<int>(wanted.size());
  if (!disturbs(rows, wanted - acceleration_)) return false;
  const auto add = [&](const JointVector& into) {
    const int count = static_cast<int>(outcome.blocks.cols());
    if (count == Outcome::kMostBlocks) return;
    outcome.blocks.conservativeResize(joints, count + 1);
    outcome.blocks.col(count) = into;
  };
  bool any = false;
  for (int k = 0; k < set_.active(); ++k) {
    if (set_.active_row(k) < 0) continue;
    const double* row = clearance_.row(set_.active_row(k));
    if (!disturbs(rows, straight_into(row, joints, 1))) continue;
    add(straight_into(row, joints, 3));
    any = true;
  }
  if (!any) add(wanted - acceleration_);  // Together they leave no redundancy.
  return true;
}

int Slide::strongest_row() const {
  int strongest = -1;
  for (int k = 0; k < set_.active(); ++k)
    if (set_.active_row(k) >= 0 &&
        (strongest < 0 || set_.multiplier(k) > set_.multiplier(strongest)))
      strongest = k;
  return strongest < 0 ? -1 : set_.active_row(strongest);
}

}  // namespace opspace
