// How a reference waits for a robot that a wall, an obstacle or the robot itself holds back.
#pragma once

#include <algorithm>

namespace opspace {

/// The speed that a reference may have into what blocks the robot. `lag` is how far it is ahead in
/// that direction, and `speed` the robot's. It keeps about `lead` ahead, so that the robot follows
/// once the way is free. It goes back only with a robot that has been pushed `slack` back.
inline double waiting_speed(double lag, double speed, double lead, double slack) {
  constexpr double kGain = 10;  // 1/s
  const double following = speed + kGain * (lead - lag);
  return following >= 0 ? following : std::min(speed + kGain * (slack - lag), 0.0);
}

}  // namespace opspace
