// Keeps velocity feedback from ringing the gears of an arm that takes efforts.
#pragma once

#include "opspace/state.hpp"

namespace opspace {

/// Damping that comes more than a quarter of a period late drives a resonance. Phase stabilisation
/// puts a wide notch below the resonances, since a notch leads in phase above its centre ω:
///   (0.6 s² + 0.45 ω s + ω²) / (s + ω)².
/// The lower gain far above serves the modes that no lead could reach, and keeps the encoders'
/// steps from using up the effort rate. A deeper notch would drive a mode that lies below its
/// centre.
class VelocityNotch {
 public:
  void declare(const Setup& setup) {
    setup.section("observer")
        .number("velocity_notch", centre_, {0, setup.settings.rate}, "rad/s",
                "On an effort drive: the centre of a wide notch in the joint velocities, below "
                "the gears' resonances. About 1 / `lag` suits a geared arm; 0 for none.",
                Change::kFixed);
    if (!setup.settings.takes_efforts()) centre_ = 0;
    low_ = band_ = JointVector::Zero(setup.model.size());
    setup.remember(*this);
  }

  void reset(const JointVector& velocity) {
    low_ = velocity;
    band_.setZero();
  }

  /// A state-variable filter with trapezoidal integrators.
  void apply(JointVector& velocity, const std::vector<int>& joints, double period) {
    constexpr double kHighGain = 0.6, kBandGain = 0.45;
    if (centre_ == 0) return;
    const double g = centre_ * period / 2, scale = 1 / (1 + g * (g + 2));
    for (const int i : joints) {
      const double band = scale * (band_[i] + g * (velocity[i] - low_[i]));
      const double low = low_[i] + g * band;
      band_[i] = 2 * band - band_[i];
      low_[i] = 2 * low - low_[i];
      velocity[i] = low + kBandGain * band + kHighGain * (velocity[i] - low - 2 * band);
    }
  }

 private:
  double centre_ = 0;
  JointVector low_, band_;
};

}  // namespace opspace
