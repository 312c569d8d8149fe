#include "opspace/force_axis.hpp"

#include <cmath>

#include "opspace/filters.hpp"

namespace opspace {
namespace {

constexpr double kLongestImpact = 0.05;  // s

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

void ForceAxis::take_over(double lag, double velocity, const ForceAxisSettings& settings) {
  phase_ = Phase::kHold;
  trouble_ = Trouble::kNone;
  had_contact_ = false;
  direction_ = 0;
  lag_ = std::clamp(lag, -settings.max_lag / 2, settings.max_lag / 2);
  speed_ = velocity;
}

void ForceAxis::enter(Phase phase, const AxisState& state) {
  if (phase_ == Phase::kImpact || phase_ == Phase::kContact) lag_ = speed_ = 0;
  phase_ = phase;
  time_in_phase_ = travel_ = blind_travel_ = integral_ = 0;
  reference_ = half_smoothed_ = state.force;
}

void ForceAxis::switch_phase(double target, bool touching, const AxisState& state,
                             const ForceAxisSettings& settings) {
  const double direction = target == 0 ? 0 : std::copysign(1.0, target);
  const bool turned = direction != direction_;
  direction_ = direction;
  if (target == 0) {
    const Phase wanted = touching ? Phase::kContact : Phase::kHold;
    if (phase_ != wanted) enter(wanted, state);
    return;
  }
  if (turned) {
    had_contact_ = false;
    enter(Phase::kApproach, state);
  }
  const double threshold = std::min(settings.threshold, std::abs(target) / 2);
  const double pressing = direction * state.force;
  if (phase_ == Phase::kApproach) {
    if (pressing >= threshold) enter(Phase::kImpact, state);
  } else if (pressing < std::min(threshold, std::abs(reference_)) / 2) {
    had_contact_ = true;
    enter(Phase::kApproach, state);
  } else if (phase_ == Phase::kImpact &&
             (direction * state.velocity < settings.approach_speed / 4 ||
              time_in_phase_ > kLongestImpact)) {
    enter(Phase::kContact, state);
  }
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

AxisDemand ForceAxis::update(double target, bool touching, const AxisState& state,
                             const ForceAxisSettings& settings, double bandwidth,
                             double max_acceleration, double period) {
  lag_ -= state.displacement;
  travel_ += direction_ * state.displacement;
  time_in_phase_ += period;
  switch_phase(target, touching, state, settings);

  if (phase_ == Phase::kContact) {
    blind_travel_ = state.sensor_changing ? 0 : blind_travel_ + direction_ * state.displacement;
    if (blind_travel_ > settings.max_lag / 2) trouble_ = Trouble::kSensorFrozen;
    return press(target, state, settings, period);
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
          direction_ * std::max(0.0, direction_ * state.force)};
}

}  // namespace opspace
