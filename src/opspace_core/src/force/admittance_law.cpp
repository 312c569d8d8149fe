#include "force/admittance_law.hpp"

namespace opspace {

void AdmittanceLaw::watch(const AxisState& state, double period) {
  constexpr double kMeanBandwidth = 10;  // rad/s
  // On an arm with servos of its own, the state is the command, which the arm follows late.
  const double weight = state.servo ? smoothing(1 / state.lag, period) : 1;
  speed_ += weight * (state.displacement / period - speed_);
  mean_speed_ += smoothing(kMeanBandwidth, period) * (speed_ - mean_speed_);
}

void AdmittanceLaw::start(const AxisState& state, int bounces) {
  const double speed = speed_;
  *this = {};
  speed_ = speed;
  gain_fraction_ = std::ldexp(1.0, -bounces);
  reference_ = half_smoothed_ = state.force;
}

// The secant of each loading. A little of the old estimate stands in until the force has changed.
void AdmittanceLaw::measure_compliance(double target, const AxisState& state, const Tuning& tuning,
                                       double period) {
  constexpr double kLongestWindow = 3;  // s
  constexpr double kReached = 0.9;      // Of the change.
  const bool first = measured_target_ == 0;
  if (target != 0 && (first || (std::abs(target - measured_target_) > tuning.threshold &&
                                std::abs(target - reference_) > tuning.threshold))) {
    measuring_ = true;
    measured_target_ = target;
    first_force_ = state.force;
    drift_ = first ? 0 : mean_speed_;
    prior_ = compliance_;
    travel_ = age_ = 0;
  }
  age_ += period;
  // A pad that lands on its edge is soft until it lies flat. So each large overshoot soon after
  // a loading halves the estimate.
  constexpr double kOnTrial = 1.5, kOvershoot = 0.4;  // s; of the target
  const double excess = target == 0 ? 0 : (state.force - reference_) / target;
  if (!measuring_ && !overshot_ && excess > kOvershoot && age_ < kOnTrial) compliance_ /= 2;
  overshot_ = excess > (overshot_ ? 0 : kOvershoot);
  if (!measuring_) return;
  const double change = measured_target_ - first_force_, side = std::copysign(1.0, change);
  const double rise = std::max(side * (state.force - first_force_), 0.0);
  const double weight = tuning.threshold / 2;
  travel_ += side * (speed_ - drift_) * period;
  compliance_ = std::max(travel_ + weight * prior_, 0.0) / (rise + weight);
  measuring_ = rise < kReached * std::abs(change) && age_ < kLongestWindow;
}

// A contact that resonates slowly beside the lag leaves the gears' resonance where it is in free
// space, so it bears the gains of free space. It needs more damping than those have, since its
// stiffness adds to the spring's. One that has oscillated is harder than it was measured to be.
MotionLoop AdmittanceLaw::schedule(MotionLoop loop, const AxisState& state) {
  constexpr double kSoft = 0.35, kHard = 0.45;  // rad, of the resonance's phase within the lag.
  constexpr double kSoftDamping = 0.55;
  softness_ = 0;
  if (compliance_ == 0 || gain_fraction_ < 1 || loop.soft_bandwidth <= loop.bandwidth) return loop;
  const double phase = geared_lag(state.lag) / std::sqrt(state.mass * compliance_);
  softness_ = smoothstep((kHard - phase) / (kHard - kSoft));
  loop.bandwidth += softness_ * (loop.soft_bandwidth - loop.bandwidth);
  loop.damping_ratio += softness_ * std::max(kSoftDamping - loop.damping_ratio, 0.0);
  return loop;
}

// The motors' encoders hardly see the links swing on their gears, but the force does. On a hard
// contact the swing is so fast that the lag turns the force itself into damping. On a soft one that
// takes the force's rate, with a lead that outweighs the lag.
void AdmittanceLaw::damp(double error, double rate, double lag, double period) {
  constexpr double kLagged = 0.12, kProportional = 0.2;  // Fractions of the error.
  constexpr double kLead = 1.5, kRollOff = 3;            // Times the lag, and over it.
  trend_ += smoothing(3 * rate, period) * (error - trend_);
  const double weight = smoothing(kRollOff / lag, period);
  quick_error_[0] += weight * (error - quick_error_[0]);
  quick_error_[1] += weight * (quick_error_[0] - quick_error_[1]);
  const double soft =
      kProportional * quick_error_[0] + kLead * kRollOff * (quick_error_[0] - quick_error_[1]);
  damping_ = softness_ * soft + (1 - softness_) * kLagged * (trend_ - error);
}

double AdmittanceLaw::speed(double target, const AxisState& state, bool apart, const Tuning& tuning,
                            double period) {
  // g leaves the loop about 60° of phase margin against the lag. It also stays below the position
  // loop's resonance, and the further the less that is damped.
  const MotionLoop& loop = tuning.loop;
  const double inner =
      state.servo ? kInfinity : (0.15 + 0.35 * loop.damping_ratio) * loop.bandwidth;
  const double rate = std::min(0.55 / state.lag, inner);
  const double weight = smoothing(1.5 * rate, period);
  half_smoothed_ += weight * (target - half_smoothed_);
  reference_ += weight * (half_smoothed_ - reference_);
  if (!apart) measure_compliance(target, state, tuning, period);

  double error = reference_ - state.force;
  damp(error, rate, geared_lag(state.lag), period);
  back_off_from_oscillation(target, error, tuning, period);
  // An error as small as the sensor's noise counts less, lest the tool follow that noise. Where
  // joints stick it fades to nothing, since they would hunt under an integrator.
  constexpr double kNoise = 0.15, kLeastGain = 0.4;  // Of the contact threshold; of the full gain.
  const double stuck = state.stuck(tuning.threshold), least = kLeastGain * (1 - stuck);
  // An axis with nothing to hold lets three tenths of the threshold be, and so keeps still.
  if (const double band = 2 * kNoise * tuning.threshold; target == 0)
    error = slew(error, 0, stuck * band * smoothstep(2 - std::abs(error) / band));
  else
    error *=
        least + (1 - least) * smoothstep(std::abs(smooth_error_) / (kNoise * tuning.threshold));

  const double compliance =
      std::max({compliance_, state.guessed_compliance, state.servo ? 1 / tuning.max_stiffness : 0});
  const double yielding = gain_fraction_ * rate * compliance * error;
  const double spring = state.mass * loop.bandwidth * loop.bandwidth;
  const double loading =
      state.servo ? 0 : gain_fraction_ * std::min(tuning.rate, inner) * error / spring;
  // Conditional integration: a change of the target is no motion of the surface.
  if (apart)
    surface_speed_ = 0;
  else if (!measuring_)
    surface_speed_ +=
        period * rate / 4 * ((1 - stuck) * gain_fraction_ * yielding - stuck * surface_speed_);
  surface_speed_ = slew(0, surface_speed_, tuning.max_speed);
  motion_ = slew(0, yielding + surface_speed_, tuning.max_speed);
  return slew(0, motion_ + loading, tuning.max_speed);
}

// The error is low-pass filtered first, so that a vibrating tool does not count.
void AdmittanceLaw::back_off_from_oscillation(double target, double error, const Tuning& tuning,
                                              double period) {
  constexpr double kBandwidth = 60, kLongestSwing = 0.3;  // rad/s; s
  constexpr double kLeastFraction = 1.0 / 32;
  smooth_error_ += smoothing(kBandwidth, period) * (error - smooth_error_);
  const double tolerance = std::max(0.75 * tuning.threshold, 0.15 * std::abs(target));
  if (!oscillation_.update(smooth_error_, tolerance, kLongestSwing, period)) return;
  gain_fraction_ = std::max(gain_fraction_ / 2, kLeastFraction);
  oscillation_.clear();
}

}  // namespace opspace
