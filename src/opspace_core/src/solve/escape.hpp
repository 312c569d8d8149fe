// In a singularity no joint motion helps a task to first order, so the arm would stay there.
// Khatib (1993, section 5.3) takes s(q), which is zero in the singularity, for a new coordinate,
// and controls its rate in the null space. The sign of that rate picks one of the two postures in
// which the arm can leave, such as elbow up or elbow down.
#pragma once

#include "opspace/rows.hpp"
#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

class Escape {
 public:
  /// Joint motion is in the units of `joint_units`.
  struct Exit {
    /// The self-motion, of length 1, that makes s grow with the chosen sign.
    JointVector direction;
    /// From 0 to 1. It is zero where no motion helps, as when a stretched arm is asked to stretch.
    double weight = 0;
  };

  explicit Escape(const Setup& setup);

  /// `wanted` is the lost direction of `rows`, as the dual of their frame's twist. Here s is the
  /// signed singular value of that direction. Nothing depends on how joints are numbered or signed.
  Exit exit(const State& state, const JointVector& units, const JointMatrix& null_space,
            const Rows& rows, const Vector6& wanted) const;

 private:
  /// Positive if the arm is to leave along `direction`. It stands `offset` rad that way from the
  /// singularity, and `gradient` is that of the offset.
  double side(const State& state, const JointVector& units, const JointVector& direction,
              const JointVector& gradient, double offset) const;

  const Model& model_;
  const Settings& settings_;
  JointVector posture_;
  bool has_posture_;
};

}  // namespace opspace
