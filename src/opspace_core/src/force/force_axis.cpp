#include "force/force_axis.hpp"

#include <cmath>

#include "opspace/filters.hpp"
#include "opspace/force_sensor.hpp"
#include "tasks/retreat.hpp"

namespace opspace {
namespace {

constexpr double kLongestImpact = 0.05;  // s
constexpr double kLongestBounce = 0.05;  // s

}  // namespace

ForceAxisSettings ForceAxisSettings::for_forces() { return {0.005, 0.2, 0.02, 0.005, 2.0, 0.15}; }
ForceAxisSettings ForceAxisSettings::for_moments() { return {0.05, 0.5, 0.2, 0.05, 0.1, 1.0}; }

void ForceAxisSettings::declare(const Setup& setup, bool moments, Law usual) {
  const std::string kind = moments ? "moment" : "force", prefix = moments ? "angular_" : "";
  const std::string length = moments ? "rad" : "m";
  const double rate = setup.settings.rate;
  this->moments = moments;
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
  for (const char* gain : {"_proportional", "_integral", "_damping", "_target_bandwidth"})
    if (setup.has(kind + gain)) usual = Law::kPi;
  if (!setup.settings.takes_efforts()) usual = Law::kAdmittance;
  law = static_cast<Law>(
      setup.choice(kind + "_law", {"observer", "pi", "admittance"}, static_cast<int>(usual),
                   "The law in contact. `admittance` needs no tuning, and is the one that position "
                   "and velocity drives always run. `observer` is Park's Active Observer. Giving a "
                   "gain of `pi` makes that law the default."));
  if (!setup.settings.takes_efforts()) law = Law::kAdmittance;
  setup.number(kind + "_rate", this->rate, {0, rate / 10, true}, "1/s",
               "Under `admittance` on an effort drive: the rate at which an error decays on a hard "
               "contact.");
  max_stiffness = moments ? 500 : 2e5;
  setup.number(prefix + "max_stiffness", max_stiffness, kPositive, moments ? "N m/rad" : "N/m",
               "On a position or velocity drive: the hardest contact to be expected, in series "
               "with the arm. The gains start from it.");
  settling_time = std::max(settling_time, 13 * ObserverLaw::kSettled / rate);
  setup.number(kind + "_settling_time", settling_time, {4 * ObserverLaw::kSettled / rate, 10}, "s",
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
  return {0,
          setup.fault("no_contact", "An approach found no surface."),
          setup.fault("contact_lost", "Contact was lost and not found again."),
          setup.fault("blocked", "An approach was stopped by something the sensor missed.",
                      Reaction::kRelax),
          ForceSensor::declare_stale_fault(setup),
          setup.fault("contact_chatter", "A contact is too hard and elastic for the loop's delay.",
                      Reaction::kSoften),
          declare_oscillation_fault(setup),
          setup.fault("force_runaway", "A force stayed far above its target.", Reaction::kSoften),
          Retreat::declare_reversed_fault(setup)};
}

void ForceAxis::take_over(double lag, double velocity, const ForceAxisSettings& settings) {
  phase_ = Phase::kHold;
  trouble_ = Trouble::kNone;
  had_contact_ = false;
  fresh_ = true;
  time_apart_ = 0;
  direction_ = 0;
  lag_ = std::clamp(lag, -settings.max_lag / 2, settings.max_lag / 2);
  speed_ = velocity;
}

void ForceAxis::enter(Phase phase, const AxisState& state) {
  const bool landing = phase_ == Phase::kImpact && phase == Phase::kContact;
  if (phase_ >= Phase::kImpact && !(yields_ && landing)) lag_ = speed_ = 0;
  if (!landing) admittance_.start(state, bounces_);
  phase_ = phase;
  time_in_phase_ = travel_ = blind_travel_ = integral_ = 0;
  reference_ = half_smoothed_ = state.force;
  law_.start(state.force, state.force);
  if (phase == Phase::kContact && direction_ != 0) return;
  law_.forget_surface();
  time_apart_ = time_touching_ = 0;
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
    oscillation_ = {};
    bounces_ = 0;
    enter(Phase::kApproach, state);
  }
  // Within the band that vibration spans, the smoothed force decides.
  const double band = 2 * law_.guard().vibration();
  const double pressing =
      direction * std::clamp(law_.smooth_force(), state.force - band, state.force + band);
  const double threshold = std::min(settings.threshold, std::abs(target) / 2);
  if (phase_ == Phase::kApproach) {
    if (pressing >= threshold) enter(Phase::kImpact, state);
    // No surface pulls a tool that comes toward it. `reference_` is the force as it set out.
    const double pull = direction * reference_ - pressing;
    if (!touching && !had_contact_ && !settings.moments && pressing < 0 &&
        std::min(pull, -pressing) > std::max(std::abs(target), 5 * settings.threshold))
      trouble_ = Trouble::kReversed;
    return;
  }
  const bool apart = pressing < std::min(threshold, std::abs(reference_)) / 2;
  time_apart_ = apart ? time_apart_ + period : 0;
  if (!apart) time_touching_ += period;
  // Blows that go on without the fast feedback would grow for as long as the law pushes.
  const double blow = 2 * std::max(std::abs(target), std::abs(reference_)) + settings.threshold;
  if (uses_observer_ && law_.guard().low_pass_only() && direction * state.raw_force > blow) {
    trouble_ = Trouble::kChatter;
  } else if (time_apart_ > kLongestBounce) {
    constexpr double kShortContact = 1;  // s
    constexpr int kMostBounces = 4;
    bounces_ = time_touching_ > kShortContact ? 0 : bounces_ + overshot_;
    overshot_ = false;
    if (bounces_ > kMostBounces) trouble_ = Trouble::kOscillation;
    had_contact_ = had_contact_ || time_touching_ > kLongestBounce;
    enter(Phase::kApproach, state);
  } else if (phase_ == Phase::kImpact && !apart &&
             (direction * state.velocity < settings.approach_speed / 4 ||
              time_in_phase_ > kLongestImpact)) {
    enter(Phase::kContact, state);
    reference_ = half_smoothed_ = std::clamp(reference_, -std::abs(target), std::abs(target));
    law_.start(state.force, reference_);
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

double ForceAxis::stiffness() const {
  if (phase_ != Phase::kContact) return 0;
  if (!yields_) return law_.stiffness();
  return direction_ == 0 ? 0 : 1 / std::max(admittance_.compliance(), 1e-7);
}

double ForceAxis::backoff() const {
  if (phase_ != Phase::kContact) return 0;
  return 1 - (yields_ ? admittance_.gain_fraction() : law_.guard().gain_fraction());
}

// The admittance law moves the set point, which the motion loop follows as it did in the approach.
AxisDemand ForceAxis::yield(double target, const AxisState& state,
                            const ForceAxisSettings& settings, const MotionLoop& loop,
                            double period) {
  const bool apart = time_apart_ > 0;
  speed_ = admittance_.speed(
      target, state, apart,
      {settings.threshold, settings.contact_speed, settings.max_stiffness, settings.rate, loop},
      period);
  // A bounce, or the edge of the work: come back no faster than the approach.
  if (apart) speed_ = direction_ * std::min(direction_ * speed_, settings.approach_speed);
  reference_ = admittance_.reference();
  if (state.servo) return {(speed_ - state.velocity) / period, 0, true};
  lag_ = slew(0, lag_ + speed_ * period, 4 * settings.max_lag);
  // Joints that stick cannot ring their gears, so they get all the damping that the lag allows. A
  // joint that breaks away then does not leap past the target.
  const double sliding = 2 * loop.damping_ratio * loop.bandwidth;
  const double damping =
      sliding + state.stuck(settings.threshold) * std::max(stuck_damping(state.lag) - sliding, 0.0);
  // The damper does not follow the part of the set point's speed that only loads the spring. That
  // would feed the force straight back, and ring a hard contact.
  const double motion = apart ? speed_ : admittance_.motion();
  return {loop.bandwidth * loop.bandwidth * lag_ + damping * (motion - state.velocity),
          apart ? 0 : reference_ + admittance_.damping(), true};
}

// Whatever the law, a force that it does not hold is a fault.
void ForceAxis::supervise(double target, const AxisState& state, const ForceAxisSettings& settings,
                          double period) {
  constexpr double kRunawayTime = 0.5;  // s
  if (target == 0) return;
  const double scale = std::max(std::abs(target), std::abs(reference()));
  const double excess = direction_ * state.force - scale;
  overshot_ = overshot_ || excess > 0.3 * scale;
  // As in a fuse, the time counts with the square of the overload, and is slowly forgotten. The
  // blow with which a stiff servo lands says nothing of the law, and counts only for its time.
  constexpr double kLargestOverload = 3, kForgetting = 0.25;
  const double most = state.servo && time_touching_ < kRunawayTime ? 1 : kLargestOverload;
  const double overload = excess / std::max(0.6 * scale, 3 * settings.threshold);
  const double rate = overload > 1 ? std::pow(std::min(overload, most), 2) : -kForgetting;
  runaway_time_ = std::max(runaway_time_ + period * rate, 0.0);
  if (runaway_time_ > kRunawayTime) trouble_ = Trouble::kRunaway;
  if (oscillation_.update(state.force - reference(),
                          std::max(0.35 * scale, 1.75 * settings.threshold), period))
    trouble_ = Trouble::kOscillation;
}

AxisDemand ForceAxis::update(double target, bool touching, const AxisState& state,
                             const ForceAxisSettings& settings, const MotionLoop& loop,
                             double period) {
  const ObserverLaw::Tuning tuning{settings.settling_time, settings.threshold,
                                   settings.contact_speed};
  lag_ -= state.displacement;
  travel_ += direction_ * state.displacement;
  time_in_phase_ += period;
  uses_observer_ = settings.law == ForceAxisSettings::Law::kObserver && target != 0;
  yields_ = settings.law == ForceAxisSettings::Law::kAdmittance;
  if (fresh_) law_.reset(state);
  fresh_ = false;
  law_.watch(state, phase_ == Phase::kContact ? target - reference_ : 0, tuning, period);
  admittance_.watch(state, period);
  switch_phase(target, touching, state, settings, period);
  supervise(target, state, settings, period);
  if (phase_ == Phase::kContact && time_apart_ == 0) {
    blind_travel_ = state.sensor_changing ? 0 : blind_travel_ + direction_ * state.displacement;
    if (blind_travel_ > settings.max_lag / 2) trouble_ = Trouble::kSensorFrozen;
  }
  if (yields_ && phase_ >= Phase::kImpact)
    return yield(target, state, settings, admittance_.schedule(loop, state), period);
  const double velocity = uses_observer_ ? law_.velocity(state) : state.velocity;

  // A bounce, or the edge of the work: come back no faster than the approach.
  if (time_apart_ > 0)
    return {settings.damping * (direction_ * settings.approach_speed - velocity), 0};
  if (uses_observer_ && phase_ >= Phase::kImpact) law_.learn(target, state, tuning, period);
  if (phase_ == Phase::kContact) {
    if (!uses_observer_) return press(target, state, settings, period);
    const AxisDemand demand = law_.press(target, state, tuning, period);
    reference_ = law_.reference();
    return demand;
  }
  // Equation 10: damping alone takes the energy out, while the force of first touch is kept up.
  if (phase_ == Phase::kImpact) {
    return {-settings.damping * velocity,
            std::clamp(reference_, -std::abs(target), std::abs(target))};
  }

  const double previous = speed_;
  speed_ = slew(speed_, direction_ * settings.approach_speed, loop.max_acceleration * period);
  lag_ += speed_ * period;
  if (phase_ == Phase::kApproach) {
    // An approach keeps to a speed, not to a timetable. The spring that has broken the joints away
    // would otherwise throw the tool at the surface, to make up for the time that they stuck.
    constexpr double kTooFast = 1.5;
    // Only a real leap is also held back beyond that, or the encoders' steps would slow the tool.
    const bool leaps = direction_ * state.velocity > 2 * kTooFast * settings.approach_speed;
    if (yields_ && !state.servo && (leaps || direction_ * lag_ > 0))
      lag_ -= direction_ *
              std::max(0.0, direction_ * (state.displacement - kTooFast * speed_ * period));
    if (travel_ > (had_contact_ ? settings.lost_distance : settings.approach_distance))
      trouble_ = had_contact_ ? Trouble::kContactLost : Trouble::kNoContact;
    if (direction_ * lag_ > settings.max_lag) trouble_ = Trouble::kBlocked;
  }
  return {(speed_ - previous) / period + loop.bandwidth * loop.bandwidth * lag_ +
              2 * loop.damping_ratio * loop.bandwidth * (speed_ - state.velocity),
          direction_ * std::max(0.0, direction_ * state.force)};
}

}  // namespace opspace
