// What a force law is told about one axis, and what it asks for.
#pragma once

#include <algorithm>

#include "opspace/types.hpp"

namespace opspace {

/// The lag from which an effort drive's gains follow. Below this, the gears' resonance bounds them.
inline double geared_lag(double lag) { return std::max(lag, 0.0075); }

/// The velocity gain, in 1/s, for joints that stick: all that the lag allows.
inline double stuck_damping(double lag) { return 0.7 / geared_lag(lag); }

/// Forces are robot on surface; everything is along the axis.
struct AxisState {
  /// From 0 to 1: how far sticking joints matter, beside forces of the size of `threshold`.
  double stuck(double threshold) const { return std::min(stiction / threshold, 1.0); }

  double force;
  double velocity;
  double displacement;  ///< Since the last tick.
  double mass;          ///< Effective mass, 1 / (j A⁻¹ jᵀ).
  bool sensor_changing;
  double raw_force;  ///< Without the sensor's filters.
  double stiction;   ///< See State::stiction_along.
  double lag;        ///< From a command to the force that the law then sees.
  bool servo;        ///< The arm has servos of its own, so the motion here is its command.
  /// For an axis that is never loaded, and so cannot measure its compliance.
  double guessed_compliance = 0;
};

/// The motion control that an axis has out of contact, and under the admittance law.
struct MotionLoop {
  double bandwidth, damping_ratio, max_acceleration;
  double soft_bandwidth = 0;  ///< If higher: the bandwidth on a contact that has proved soft.
};

struct AxisDemand {
  double acceleration = 0;
  double feed_forward = 0;   ///< The force that the surface is expected to return.
  bool integrating = false;  ///< For Intent::integrating.
  double breakaway = 0;      ///< For Intent::breakaway, as a force along the axis.
};

}  // namespace opspace
