// Commands the velocity-driven base at its own rate (Oetomo et al., section 4).
#pragma once

#include "opspace/state.hpp"

namespace opspace {

/// The next command: the last one with the base's part of `acceleration` added, or braked if that
/// is null. It keeps the base's limits of speed and acceleration, whatever is asked.
JointVector step_base(const Settings& settings, const State& state,
                      const JointVector* acceleration);

}  // namespace opspace
