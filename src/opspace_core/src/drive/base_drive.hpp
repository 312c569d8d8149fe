// Commands the velocity-driven base at its own rate (Oetomo et al., section 4).
#pragma once

#include "opspace/state.hpp"

namespace opspace {

/// A differential base's own axes in the plane, and its last command in them.
struct Heading {
  Heading(const Settings& settings, const State& state);

  /// The acceleration along `left` with which the base does not slip.
  double centripetal() const { return speed * turn; }

  Eigen::Vector2d forward, left;
  double speed, turn;
};

/// The next command: the last one with the base's part of `acceleration` added, or braked if that
/// is null. It keeps the base's limits of speed and acceleration, whatever is asked. That of a
/// differential base has no sideways part.
JointVector step_base(const Settings& settings, const State& state,
                      const JointVector* acceleration);

}  // namespace opspace
