// What a force law is told about one axis, and what it asks for.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

/// Forces are robot on surface; everything is along the axis.
struct AxisState {
  double force;
  double velocity;
  double displacement;  ///< Since the last tick.
  double mass;          ///< Effective mass, 1 / (j A⁻¹ jᵀ).
  bool sensor_changing;
  double raw_force;  ///< Without the sensor's filters.
  double stiction;   ///< See State::stiction_along.
};

struct AxisDemand {
  double acceleration = 0;
  double feed_forward = 0;   ///< The force that the surface is expected to return.
  bool integrating = false;  ///< For Intent::integrating.
};

}  // namespace opspace
