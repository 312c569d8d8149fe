#include "opspace/force_axis.hpp"

#include <cmath>

#include "opspace/filters.hpp"

namespace opspace {
namespace {

constexpr double kLongestImpact = 0.05;   // s
constexpr double kLongestBounce = 0.05;   // s
constexpr double kContactBandwidth = 80;  // rad/s: of the force that tells contact from vibration.
// ω t at which a step through three equal lags is within 2%.
constexpr double kSettled = 7.5;
constexpr double kRest = 0.1;                            // s without pushing, after hammering.
constexpr double kMostRetreats = 3, kRetreatMemory = 5;  // s
constexpr double kStiffest = 1e7;

double pole_of(const ForceAxisSettings& settings) { return kSettled / settings.settling_time; }

}  // namespace

ForceAxisSettings ForceAxisSettings::for_forces() { return {0.005, 0.2, 0.02, 0.005, 2.0, 0.15}; }
ForceAxisSettings ForceAxisSettings::for_moments() { return {0.05, 0.5, 0.2, 0.05, 0.1, 1.0}; }

void ForceAxisSettings::declare(const Setup& setup, bool moments) {
  const std::string kind = moments ? "moment" : "force", prefix = moments ? "angular_" : "";
  const std::string length = moments ? "rad" : "m";
  const double rate = setup.settings.rate;
  setup.number(prefix + "approach_speed", approach_speed, kPositive, length + "/s",
               "Along a " + kind + " axis until contact.");
  setup.number(prefix + "approach_distance", approach_distance, kPositive, length,
               "No contact within this distance is a fault.");
  setup.number(prefix + "lost_distance", lost_distance, kPositive, length,
               "Contact lost, and not found again within this distance, is a fault.");
  setup.number(prefix + "max_lag", max_lag, kPositive, length,
               "An approach held back this far by something that the sensor misses is a fault.");
  setup.number(prefix + "contact_threshold", threshold, kPositive, moments ? "N m" : "N",
               "Contact begins at this " + kind +
                   ", or at half the target if that is less, and ends at half of that.");
  setup.number(prefix + "contact_speed", contact_speed, kPositive, length + "/s",
               "The fastest that a " + kind + " axis follows a surface.");
  bool tuned_for_pi = moments || setup.settings.drive != Drive::kEffort;
  for (const char* gain : {"_proportional", "_integral", "_damping", "_target_bandwidth"})
    tuned_for_pi = tuned_for_pi || setup.has(kind + gain);
  observer = setup.choice(kind + "_law", {"observer", "pi"}, tuned_for_pi,
                          "In contact: an Active Observer that estimates the stiffness, or PI, "
                          "which is the default if one of its gains is given. An axis whose target "
                          "is zero always uses PI.") == 0;
  settling_time = std::max(settling_time, 13 * kSettled / rate);
  setup.number(kind + "_settling_time", settling_time, {4 * kSettled / rate, 10}, "s",
               "Of the observer's step response, to within 2%. All its gains follow from this.");
  damping = std::min(damping, rate / 6);
  integral = std::min(integral, damping / 8);
  setup.number(kind + "_proportional", proportional, kNonNegative, "",
               "Extra " + kind + " per unit of error. Above about 1 it needs a soft contact.");
  setup.number(kind + "_integral", integral, kNonNegative, "1/s",
               "Integral gain. Well below `" + kind + "_damping` it suits any stiffness.");
  setup.number(kind + "_damping", damping, {0, rate, true}, "1/s",
               "Velocity gain along a " + kind + " axis in contact.");
  setup.number(kind + "_target_bandwidth", target_bandwidth, kPositive, "rad/s",
               "Of the critically damped filter that smooths a new target.");
}

ForceAxis::Faults ForceAxis::declare_faults(const Setup& setup) {
  return {
      0,
      setup.fault("no_contact", "An approach found no surface."),
      setup.fault("contact_lost", "Contact was lost and not found again."),
      setup.fault("blocked", "An approach was stopped by something the sensor missed."),
      setup.fault("force_sensor_stale", "A force sensor fell silent or froze."),
      setup.fault("contact_chatter", "A contact is too hard and elastic for the loop's delay.")};
}

void ForceAxis::take_over(double lag, double velocity, const ForceAxisSettings& settings) {
  phase_ = Phase::kHold;
  trouble_ = Trouble::kNone;
  had_contact_ = false;
  fresh_ = true;
  rest_ = retreats_ = 0;
  direction_ = 0;
  lag_ = std::clamp(lag, -settings.max_lag / 2, settings.max_lag / 2);
  speed_ = velocity;
}

double ForceAxis::stiffness() const {
  if (phase_ != Phase::kContact || !estimator_.known()) return 0;
  return 1 / std::max(guard_.share() * estimator_.compliance(), 1 / kStiffest);
}

void ForceAxis::enter(Phase phase, const AxisState& state) {
  if (phase_ == Phase::kImpact || phase_ == Phase::kContact) lag_ = speed_ = 0;
  phase_ = phase;
  time_in_phase_ = travel_ = blind_travel_ = integral_ = 0;
  reference_ = half_smoothed_ = eased_target_ = state.force;
  observer_.start(state.force);
  surface_speed_ = 0;
  if (phase == Phase::kContact && direction_ != 0) return;
  // The next surface may be another.
  estimator_.reset();
  guard_.trust();
  compliance_ = learnt_target_ = time_apart_ = time_touching_ = 0;
}

void ForceAxis::switch_phase(double target, bool touching, const AxisState& state,
                             const ForceAxisSettings& settings, double period) {
  const double direction = target == 0 ? 0 : std::copysign(1.0, target);
  const bool turned = direction != direction_;
  direction_ = direction;
  if (target == 0) {
    const Phase wanted = touching ? Phase::kContact : Phase::kHold;
    if (phase_ != wanted || (turned && touching)) enter(wanted, state);
    return;
  }
  if (turned) {
    had_contact_ = false;
    enter(Phase::kApproach, state);
  }
  // Within the band that vibration spans, the smoothed force decides.
  const double band = 2 * guard_.vibration();
  const double pressing =
      direction * std::clamp(smooth_force_, state.force - band, state.force + band);
  const double threshold = std::min(settings.threshold, std::abs(target) / 2);
  if (phase_ == Phase::kApproach) {
    if (pressing >= threshold && rest_ <= 0) enter(Phase::kImpact, state);
    return;
  }
  const bool apart = pressing < std::min(threshold, std::abs(reference_)) / 2;
  time_apart_ = apart ? time_apart_ + period : 0;
  if (!apart) time_touching_ += period;
  // Hammering lives on the push, so it ends when that is taken away.
  const double blow = 2 * std::max(std::abs(target), std::abs(reference_)) + settings.threshold;
  if (guard_.muffled() && direction * state.raw_force > blow) {
    rest_ = kRest;
    if (++retreats_ > kMostRetreats) trouble_ = Trouble::kChatter;
    enter(Phase::kApproach, state);
  } else if (time_apart_ > kLongestBounce) {
    had_contact_ = had_contact_ || time_touching_ > kLongestBounce;
    enter(Phase::kApproach, state);
  } else if (phase_ == Phase::kImpact && !apart &&
             (direction * state.velocity < settings.approach_speed / 4 ||
              time_in_phase_ > kLongestImpact)) {
    enter(Phase::kContact, state);
    reference_ = half_smoothed_ = eased_target_ =
        std::clamp(reference_, -std::abs(target), std::abs(target));
  }
}

void ForceAxis::learn(double target, const AxisState& state, const ForceAxisSettings& settings,
                      double period) {
  const double pole = pole_of(settings);
  const double least_step = settings.threshold / 4;
  if (learnt_target_ == 0 || (std::abs(target - learnt_target_) > least_step &&
                              std::abs(target - reference_) > least_step)) {
    estimator_.excite(target - reference_);
    learnt_target_ = target;
  }
  if (time_apart_ == 0 && state.sensor_changing)
    estimator_.update(state.displacement, state.force, target - smooth_force_,
                      0.02 * settings.threshold, pole, period);
  const double allowed = guard_.share() * estimator_.cautious_compliance();
  compliance_ = std::min(allowed, compliance_ + smoothing(pole, period) * (allowed - compliance_));
}

AxisDemand ForceAxis::press_with_observer(double target, const AxisState& state,
                                          const ForceAxisSettings& settings, double period) {
  const double pole = pole_of(settings), damping = 2 * pole;
  const ActiveObserver::Design design{pole, state.mass * compliance_, 1 * settings.threshold};
  const double slow = 1 * pole, weight = smoothing(slow, period);
  eased_target_ += weight * (target - eased_target_);
  half_smoothed_ += weight * (eased_target_ - half_smoothed_);
  reference_ += weight * (half_smoothed_ - reference_);
  const double rate = slow * (half_smoothed_ - reference_);
  const double acceleration = slow * (slow * (eased_target_ - half_smoothed_) - rate);

  const double before = observer_.force();
  const double error = target - state.force, swing = state.force - smooth_force_;
  const double band = std::max(0.0, 1.5 * guard_.vibration() - 0.1 * settings.threshold);
  const double closing =
      kContactBandwidth * std::max(0.0, std::copysign(1.0, error) * swing - band);
  const double patience = std::max(0.0, 1 - 3 / pole * closing / (std::abs(error) + 1e-9));
  if (state.sensor_changing) observer_.correct(state.force, patience, design);
  const double drag = state.mass * damping;
  const double carried = 0.4 * surface_speed_;
  const double push = std::clamp(observer_.push(reference_, rate, acceleration, design),
                                 smooth_force_ - drag * (settings.contact_speed + carried),
                                 smooth_force_ + drag * (settings.contact_speed - carried));
  observer_.predict(push, design, period);
  const double yielding = compliance_ * (observer_.force() - before) / period;
  surface_speed_ += smoothing(0.5 * pole, period) * (state.velocity - yielding - surface_speed_);

  const double extra = push - reference_, soft = design.softness * pole * pole;
  const double moving = extra + observer_.disturbance() / (1 + 1 * soft) -
                        0.5 / (4 * pole * pole) * (acceleration + 2 * pole * rate);
  const double ringing = guard_.muffled() ? 0 : state.raw_force - smooth_force_;
  const double td = std::min(0.0 * design.softness * damping, 0.015);
  fast_ += smoothing(200, period) * (state.force - reference_ - fast_);
  return {(moving - td * 200 * (state.force - reference_ - fast_)) / state.mass -
              damping * (state.velocity - carried),
          push - moving + 0.12 * ringing, true};
}

// Jamisola's equations 2 and 4, with damping, and gains that are relative to the effective mass.
AxisDemand ForceAxis::press(double target, const AxisState& state,
                            const ForceAxisSettings& settings, double period) {
  const double weight = smoothing(settings.target_bandwidth, period);
  half_smoothed_ += weight * (target - half_smoothed_);
  reference_ += weight * (half_smoothed_ - reference_);

  // The net force on the axis is held to what its damping balances at `contact_speed`, and the
  // integral stops while that bound holds it.
  const double error = reference_ - state.force;
  const double wanted = (1 + settings.proportional) * error + integral_;
  const double bound = state.mass * settings.damping * settings.contact_speed;
  const double net = std::clamp(wanted, -bound, bound);
  if (state.sensor_changing && (net == wanted || wanted * error < 0))
    integral_ += settings.integral * error * period;
  return {(net - error) / state.mass - settings.damping * state.velocity, reference_};
}

AxisDemand ForceAxis::update(double target, bool touching, const AxisState& measured,
                             const ForceAxisSettings& settings, double bandwidth,
                             double max_acceleration, double period) {
  AxisState state = measured;
  if (std::isnan(state.raw_force)) state.raw_force = state.force;
  if (fresh_) smooth_velocity_ = half_velocity_ = state.velocity;
  half_velocity_ += smoothing(6 * pole_of(settings), period) * (state.velocity - half_velocity_);
  smooth_velocity_ +=
      smoothing(6 * pole_of(settings), period) * (half_velocity_ - smooth_velocity_);
  lag_ -= state.displacement;
  travel_ += direction_ * state.displacement;
  time_in_phase_ += period;
  rest_ -= period;
  retreats_ *= 1 - period / kRetreatMemory;
  if (fresh_) guard_.reset(smooth_force_ = state.force);
  fresh_ = false;
  smooth_force_ += smoothing(kContactBandwidth, period) * (state.force - smooth_force_);
  guard_.update(state.displacement, state.raw_force, estimator_.cautious_compliance(),
                0.15 * settings.threshold, phase_ == Phase::kContact ? target - reference_ : 0,
                pole_of(settings), period);
  switch_phase(target, touching, state, settings, period);
  const bool observing = settings.observer && target != 0;
  if (observing && phase_ >= Phase::kImpact) learn(target, state, settings, period);

  if (observing && phase_ >= Phase::kImpact && guard_.muffled()) state.velocity = smooth_velocity_;

  // A bounce, or the edge of the work: come back no faster than the approach.
  if (time_apart_ > 0) {
    return {settings.damping * (direction_ * settings.approach_speed - state.velocity),
            direction_ * std::max(0.0, direction_ * smooth_force_) * 0};
  }
  if (phase_ == Phase::kContact) {
    blind_travel_ = state.sensor_changing ? 0 : blind_travel_ + direction_ * state.displacement;
    if (blind_travel_ > settings.max_lag / 2) trouble_ = Trouble::kSensorFrozen;
    return observing ? press_with_observer(target, state, settings, period)
                     : press(target, state, settings, period);
  }
  // Equation 10: damping alone takes the energy out, while the force of first touch is kept up.
  if (phase_ == Phase::kImpact) {
    return {-settings.damping * state.velocity,
            std::clamp(reference_, -std::abs(target), std::abs(target))};
  }

  const double previous = speed_;
  speed_ = slew(speed_, direction_ * settings.approach_speed, max_acceleration * period);
  lag_ += speed_ * period;
  if (phase_ == Phase::kApproach) {
    if (travel_ > (had_contact_ ? settings.lost_distance : settings.approach_distance))
      trouble_ = had_contact_ ? Trouble::kContactLost : Trouble::kNoContact;
    if (direction_ * lag_ > settings.max_lag) trouble_ = Trouble::kBlocked;
  }
  return {(speed_ - previous) / period + bandwidth * bandwidth * lag_ +
              2 * bandwidth * (speed_ - state.velocity),
          rest_ > 0 ? 0 : direction_ * std::max(0.0, direction_ * state.force)};
}

}  // namespace opspace
