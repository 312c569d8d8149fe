// In a singularity no joint motion helps a task to first order, so the arm would stay there.
#pragma once

#include "opspace/state.hpp"

namespace opspace {

/// The joint acceleration, within `null_space`, that best moves `frame` along `wanted` to second
/// order: the top eigenvector of the Hessian of that motion. It is zero where no motion helps, as
/// when a stretched arm is asked to stretch further. `wanted` is dual to the frame's twist. Without
/// a frame (-1) nothing is known but the joints' ranges, and it leads where they leave most room.
JointVector escape(const Model& model, const Settings& settings, const State& state,
                   const JointVector& units, const JointMatrix& null_space, int frame,
                   const Vector6& wanted);

}  // namespace opspace
