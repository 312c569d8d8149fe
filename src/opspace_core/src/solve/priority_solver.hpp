// Joint accelerations from tasks in strict priority (Khatib 1993, sections 5.2 and 5.3).
#pragma once

#include "solve/singularity.hpp"

namespace opspace {

/// Takes one row j at a time. With W the inverse inertia that higher rows leave free, at first A⁻¹,
///   q̈ += W jᵀ (a - j q̈) / (j W jᵀ),    W -= W jᵀ j W / (j W jᵀ).
/// After a task's rows q̈ has gained J̄ (a - J q̈), and W has become N A⁻¹ with N = I - J̄ J: the
/// dynamically consistent hierarchy, without forming Λ, J̄ or N.
class PrioritySolver {
 public:
  /// What became of one level.
  struct Result {
    /// The distance from singularity. Far from the zone it is an estimate that may be a few ticks
    /// old.
    double singularity = 1;
    /// The level's `progress`, less what it loses to the singularity.
    RowsVector progress;
    /// The scaled demand along directions that are all but wholly lost; empty if none is.
    RowsVector unmet;
  };

  /// `units` are those of `joint_units`. Joints whose unit is zero are not moved.
  PrioritySolver(const JointVector& units, const SingularityZone& zone)
      : zone_(zone), size_(static_cast<int>(units.size())), measure_(units) {}

  /// `acceleration` is that of the joints that this solver may not move, and zero for the others.
  void begin(const JointMatrix& inverse_inertia, const JointVector& velocity,
             const JointVector& acceleration);
  /// `weakest` is the level's weakest direction, which is kept from tick to tick and refined.
  void add(const Rows& rows, RowsVector& weakest, Result& result);
  /// The acceleration of the rows that the force Jᵀ `force` causes within the freedom left.
  RowsVector response(const Rows& rows, const RowsVector& force) const;
  /// Spends all the freedom left on coming as near to `wanted` as the kinetic energy measures.
  void fill(const JointVector& wanted, const JointMatrix& inertia);

  const JointVector& acceleration() const { return acceleration_; }
  /// W.
  const JointMatrix& free_inverse_inertia() const { return free_; }
  const JointMatrix& null_space() { return measure_.null_space(); }
  const JointVector& units() const { return measure_.units(); }
  bool full() const { return full_; }

 private:
  void add_near_singularity(const Rows& rows, RowsVector& weakest, Result& result);

  const SingularityZone& zone_;
  int size_;
  bool full_ = false;
  const JointVector* velocity_ = nullptr;
  JointVector acceleration_;
  JointMatrix free_;
  SingularityMeasure measure_;
};

/// The inverse inertia of the joints whose unit is not zero, with zeros for the others.
void invert_inertia(const JointMatrix& inertia, const JointVector& units, JointMatrix& inverse);

}  // namespace opspace
