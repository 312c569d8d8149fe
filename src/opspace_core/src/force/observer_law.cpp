#include "force/observer_law.hpp"

#include "opspace/filters.hpp"

namespace opspace {
namespace {

constexpr double kSmoothBandwidth = 80;  // rad/s
constexpr double kStiffest = 1e7;
// As fractions of the contact threshold.
constexpr double kLeastStep = 0.25, kResolution = 0.02, kTolerance = 0.15;
// The fraction of fast force changes that is fed back. With the loop's delay it acts as damping, up
// to twice the frequency at which velocity feedback stops doing so.
constexpr double kLead = 0.12;

double pole_of(const ObserverLaw::Tuning& tuning) {
  return ObserverLaw::kSettled / tuning.settling_time;
}

template <std::size_t kCount>
void lag(std::array<double, kCount>& stages, double input, double weight) {
  for (double& stage : stages) input = stage += weight * (input - stage);
}

}  // namespace

void ObserverLaw::reset(const AxisState& state) {
  guard_.reset(state.raw_force);
  smooth_force_ = state.force;
  smooth_velocity_.fill(state.velocity);
  forget_surface();
}

void ObserverLaw::watch(const AxisState& state, double commanded, const Tuning& tuning,
                        double period) {
  const double pole = pole_of(tuning);
  lag(smooth_velocity_, state.velocity, smoothing(6 * pole, period));
  smooth_force_ += smoothing(kSmoothBandwidth, period) * (state.force - smooth_force_);
  guard_.update(state.displacement, state.raw_force, estimator_.cautious_compliance(),
                kTolerance * tuning.threshold, commanded, pole, period);
}

void ObserverLaw::forget_surface() {
  estimator_.reset();
  guard_.trust();
  compliance_ = learnt_target_ = 0;
}

double ObserverLaw::stiffness() const {
  if (!estimator_.known()) return 0;
  return 1 / std::max(guard_.gain_fraction() * estimator_.compliance(), 1 / kStiffest);
}

void ObserverLaw::learn(double target, const AxisState& state, const Tuning& tuning,
                        double period) {
  const double pole = pole_of(tuning), least = kLeastStep * tuning.threshold;
  if (learnt_target_ == 0 ||
      (std::abs(target - learnt_target_) > least && std::abs(target - reference()) > least)) {
    estimator_.excite(target - reference(), guard_.gain_fraction());
    guard_.trust();
    learnt_target_ = target;
  }
  if (state.sensor_changing)
    estimator_.update(state.displacement, state.force, target - smooth_force_,
                      kResolution * tuning.threshold, pole, period);
  const double allowed = guard_.gain_fraction() * estimator_.cautious_compliance();
  compliance_ = std::min(allowed, compliance_ + smoothing(pole, period) * (allowed - compliance_));
}

void ObserverLaw::start(double force, double reference) {
  observer_.start(force);
  reference_.fill(reference);
  squared_swing_ = 0;
}

// On a hard contact a step moves the joints by about one encoder count, so their speed cannot tell
// friction compensation which way to push. The force's error can. A joint that creeps does not
// absorb so high a gain, so it ignores the noise, and gives way as soon as the force swings.
double ObserverLaw::breakaway(double rate, const AxisState& state, const Tuning& tuning,
                              double period) {
  constexpr double kGain = 9;
  constexpr double kAnticipated = 0.7;    // Of the force's fast part.
  constexpr double kHalving = 0.33;       // The swing that halves the gain, of the threshold.
  constexpr double kSwingBandwidth = 30;  // rad/s
  const double fast = state.force - smooth_force_;
  const double swing = (fast - rate / kSmoothBandwidth) / (kHalving * tuning.threshold);
  squared_swing_ += smoothing(kSwingBandwidth, period) * (swing * swing - squared_swing_);
  // The reference's second lag is one time constant ahead of it.
  const double error = reference_[1] - state.force - kAnticipated * fast;
  // On a very soft contact the joints move far enough to steer the compensation themselves.
  constexpr double kVerySoft = 3;  // m c ω²
  const double pole = pole_of(tuning), soft = state.mass * compliance_ * pole * pole;
  const double hard = 1 - smoothstep(soft / kVerySoft - 1);
  return hard * kGain * slew(error, 0, guard_.vibration()) / (1 + squared_swing_ * squared_swing_);
}

// The disturbance has to cross the stiction's band, so it learns faster while joints stick. It does
// not wind faster during a step, which would carry the force past its target. An error within the
// tolerance is left alone, since a joint that slips would overshoot by more.
double ObserverLaw::disturbance_gain(double target, const AxisState& state,
                                     const Tuning& tuning) const {
  constexpr double kUnwinding = 12, kWinding = 3;
  const double stuck = state.stuck(tuning.threshold), tolerance = kTolerance * tuning.threshold;
  if ((target - state.force) * observer_.disturbance() > 0) return 1 + stuck * kUnwinding;
  const double arrived = 1 - smoothstep(std::abs(target - reference()) / tolerance);
  const double wrong = smoothstep(std::abs(target - smooth_force_) / tolerance - 0.5);
  return 1 + stuck * arrived * (kWinding * wrong - 1);
}

AxisDemand ObserverLaw::press(double target, const AxisState& state, const Tuning& tuning,
                              double period) {
  const double pole = pole_of(tuning), damping = 2 * pole, softness = state.mass * compliance_;
  lag(reference_, target, smoothing(pole, period));
  const double rate = pole * (reference_[1] - reference_[2]);
  const double acceleration = pole * (pole * (reference_[0] - reference_[1]) - rate);

  const ActiveObserver::Design design{pole, softness, tuning.threshold};
  if (state.sensor_changing)
    observer_.correct(state.force, disturbance_gain(target, state, tuning), design);
  const double push = slew(smooth_force_, observer_.push(reference(), rate, acceleration, design),
                           state.mass * damping * tuning.max_speed);
  observer_.predict(push, design, period);

  // What compresses a soft contact is asked for as an acceleration, and what loads a stiff one as a
  // force. Neither then depends on the mass, which is several times larger while a joint sticks.
  const double loading = reference() - observer_.disturbance() / (1 + softness * pole * pole) +
                         ActiveObserver::lag_lead(rate, acceleration, design);
  const double ringing = guard_.low_pass_only() ? 0 : kLead * (state.raw_force - smooth_force_);
  return {(push - loading) / state.mass - damping * velocity(state), loading + ringing, true,
          breakaway(rate, state, tuning, period)};
}

}  // namespace opspace
