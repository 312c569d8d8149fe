// The last limits of a position or velocity drive: acceleration, and jerk.
#pragma once

#include <vector>

#include "opspace/types.hpp"

namespace opspace {

struct MotionLimiter {
  /// Takes `velocity` one period toward `wanted`. Both limits shorten the whole vector, so that the
  /// tool keeps its direction. A `max_jerk` of zero is no limit.
  void step(const std::vector<int>& joints, const JointVector& wanted, double period,
            JointVector& velocity, JointVector& acceleration) const {
    double fraction = 1, smooth = 1;
    for (const int i : joints) {
      const double change = std::abs(wanted[i] - velocity[i]);
      if (fraction * change > max_acceleration[i] * period)
        fraction = max_acceleration[i] * period / change;
    }
    const auto jump = [&](int i) {
      return fraction * (wanted[i] - velocity[i]) / period - acceleration[i];
    };
    for (const int i : joints)
      if (max_jerk[i] > 0 && smooth * std::abs(jump(i)) > max_jerk[i] * period)
        smooth = max_jerk[i] * period / std::abs(jump(i));
    for (const int i : joints) {
      const double step = fraction * (wanted[i] - velocity[i]);
      const double taken = smooth * step + (1 - smooth) * period * acceleration[i];
      velocity[i] += taken;
      acceleration[i] = taken / period;
    }
  }

  /// How long the limit on jerk takes to remove the largest acceleration; zero without one.
  double ramp_time(const std::vector<int>& joints) const {
    double time = 0;
    for (const int i : joints)
      if (max_jerk[i] > 0) time = std::max(time, max_acceleration[i] / max_jerk[i]);
    return time;
  }

  JointVector max_acceleration, max_jerk;
};

}  // namespace opspace
