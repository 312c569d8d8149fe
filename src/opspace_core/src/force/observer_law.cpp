#include "force/observer_law.hpp"

#include "opspace/filters.hpp"

namespace opspace {
namespace {

constexpr double kSmoothBandwidth = 80;  // rad/s
constexpr double kStiffest = 1e7;
// As fractions of the contact threshold.
constexpr double kLeastStep = 0.25, kResolution = 0.02, kTolerance = 0.15;
// The fraction of the surface's speed that damping lets pass. What is left must outweigh the
// integral action even where the compliance is taken for zero.
constexpr double kCarried = 0.4;
// The fraction of fast force changes that is fed back. With the loop's delay it acts as damping, up
// to twice the frequency at which velocity feedback stops doing so.
constexpr double kLead = 0.12;
// Time constants within which an error counts as closing. More where the force leads its estimate:
// unless a joint has broken away, correcting for that would only leave a slow tail.
constexpr double kClosingTime = 1.2, kClosingTimeLeading = 3;
// Against joints that stick: a gain on the error, and the fraction of their stiction that bounds
// it.
constexpr double kStuckGain = 4;
constexpr double kStuckFraction = 0.55;

double pole_of(const ObserverLaw::Tuning& tuning) {
  return ObserverLaw::kSettled / tuning.settling_time;
}

// A gain schedule. A small error would take long to wind the disturbance across the stiction's
// band, so it counts as one of the contact threshold's size. One within the tolerance is left
// alone. Both arguments are fractions of that threshold.
double stiction_gain(double error, double stuck_bound) {
  constexpr double kMost = 4;
  const double boost = 1 / std::clamp(error, 1 / kMost, 1.0) - 1;
  return 1 + std::min(1.0, 3 * stuck_bound) * smoothstep(error / kTolerance - 0.5) * boost;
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
  surface_speed_ = 0;
}

// Conditional integration: the disturbance estimate pauses while the error is closing briskly by
// itself. A joint that has just broken away would otherwise be pushed past the target, and stick
// there.
double ObserverLaw::integration_gain(double error, const AxisState& state,
                                     const Tuning& tuning) const {
  const double band = std::max(0.0, 1.5 * guard_.vibration() - 0.1 * tuning.threshold);
  const double toward = std::copysign(1.0, error) * (state.force - smooth_force_);
  const double closing = kSmoothBandwidth * std::max(0.0, toward - band);
  const bool leading = state.stiction == 0 && (state.force - observer_.force()) * error > 0;
  const double time = leading ? kClosingTimeLeading : kClosingTime;
  return std::max(0.0, 1 - time / pole_of(tuning) * closing / (std::abs(error) + 1e-9));
}

AxisDemand ObserverLaw::press(double target, const AxisState& state, const Tuning& tuning,
                              double period) {
  const double pole = pole_of(tuning), damping = 2 * pole, softness = state.mass * compliance_;
  lag(reference_, target, smoothing(pole, period));
  const double rate = pole * (reference_[1] - reference_[2]);
  const double acceleration = pole * (pole * (reference_[0] - reference_[1]) - rate);

  // Stiction absorbs what a high gain would otherwise set ringing, as long as the gain's output
  // stays below it. In return the disturbance has to cross the stiction's band, so it is sped up.
  const double stuck_bound = guard_.limit_cycle() ? 0 : kStuckFraction * state.stiction;
  const ActiveObserver::Design design{pole, softness, tuning.threshold,
                                      1 + std::min(1.0, stuck_bound / tuning.threshold)};

  const double before = observer_.force();
  const double gain = integration_gain(target - state.force, state, tuning) *
                      stiction_gain(std::abs(target - smooth_force_) / tuning.threshold,
                                    stuck_bound / tuning.threshold);
  if (state.sensor_changing) observer_.correct(state.force, gain, design);
  const double drag = state.mass * damping, carried = kCarried * surface_speed_;
  const double push = std::clamp(observer_.push(reference(), rate, acceleration, design),
                                 smooth_force_ - drag * (tuning.max_speed + carried),
                                 smooth_force_ + drag * (tuning.max_speed - carried));
  observer_.predict(push, design, period);
  const double yielding = compliance_ * (observer_.force() - before) / period;
  surface_speed_ += smoothing(pole / 2, period) * (state.velocity - yielding - surface_speed_);

  // What compresses a soft contact is asked for as an acceleration, and what loads a stiff one as a
  // force. Neither then depends on the mass, which is several times larger while a joint sticks.
  const double loading = reference() - observer_.disturbance() / (1 + softness * pole * pole) +
                         ActiveObserver::lag_lead(rate, acceleration, design);
  const double ringing = guard_.low_pass_only() ? 0 : kLead * (state.raw_force - smooth_force_);
  const double stuck_feedback =
      std::clamp(kStuckGain * (reference() - state.force), -stuck_bound, stuck_bound);
  return {(push - loading) / state.mass - damping * (velocity(state) - carried),
          loading + ringing + stuck_feedback, true};
}

}  // namespace opspace
