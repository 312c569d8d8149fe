// A spring and a damper on one joint.
#pragma once

#include "opspace/state.hpp"

namespace opspace {

struct JointSpring {
  /// A spring that would ring faster than `max_frequency` is softened. `min_damping` is in 1/s.
  JointSpring(const State& state, int joint, double wanted_stiffness, double max_frequency,
              double damping_ratio, double min_damping) {
    // The inertia of this joint while the others are free, which is the least that it shows.
    const double inertia = 1 / state.inverse_inertia(joint, joint);
    stiffness = std::min(wanted_stiffness, inertia * max_frequency * max_frequency);
    damping = std::max(2 * damping_ratio * std::sqrt(stiffness * inertia), min_damping * inertia);
  }

  double stiffness, damping;
};

}  // namespace opspace
