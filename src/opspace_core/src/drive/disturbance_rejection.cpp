#include "drive/disturbance_rejection.hpp"

namespace opspace {

DisturbanceRejection::DisturbanceRejection(const Setup& setup, const JointVector& motor_inertia,
                                           bool excluded)
    : settings_(setup.settings), faults_(setup.faults()), excluded_(excluded) {
  const Setup section = setup.section("observer");
  bandwidth_ = std::min(bandwidth_, settings_.rate / 25);
  section.number("bandwidth", bandwidth_, {0, settings_.rate / 2}, "rad/s",
                 "Up to this frequency, effort that the model misses is cancelled; 0 for none.");
  section.number("max_share", max_fraction_, {0, 1}, "",
                 "Largest fraction of each effort limit that the observer may use, also against "
                 "an obstacle.");
  // An arm with ten times the modelled inertia would swing ever wider under integral action, and
  // geared wrists have that much in their motors.
  for (const int joint : settings_.arm_joints)
    if (motor_inertia[joint] == 0) speed_gate_ = 0.05;
  section.number("speed_gate", speed_gate_, kNonNegative, "rad/s",
                 "Above this joint speed the estimate slows down; 0 for never. The default is 0 if "
                 "every joint has a `motor_inertia`, and 0.05 if not.");
  section.number("roll_off", roll_off_, {0, settings_.rate}, "rad/s",
                 "A second low-pass on the observer, which far above its bandwidth is a velocity "
                 "feedback that can ring the gears; 0 for none.");
  compensation_ = ungated_ = disturbance_ = JointVector::Zero(setup.model.size());
  section.signal("effort", compensation_.data(), setup.model.size(), "N m or N",
                 "What is added to cancel the disturbance.");
  setup.remember(ungated_, disturbance_);
}

const JointVector& DisturbanceRejection::update(const State& state, const Intent& intent) {
  constexpr double kFadeRate = 10;                 // 1/s
  constexpr double kStill = 0.01, kMoving = 0.03;  // rad/s
  if (roll_off_ > 0)
    disturbance_ += smoothing(roll_off_, state.period) * (state.disturbance - disturbance_);
  const JointVector& disturbance = roll_off_ > 0 ? disturbance_ : state.disturbance;
  if (excluded_ || bandwidth_ == 0 || faults_[intent.fault].reaction != Reaction::kHold) {
    compensation_ *= 1 - smoothing(kFadeRate, state.period);
    return compensation_;
  }
  if (intent.fault) return compensation_;

  double bandwidth = bandwidth_, fastest = 0, fraction = 1;
  for (const int i : settings_.arm_joints) fastest = std::max(fastest, std::abs(state.v[i]));
  fastest *= 1 - state.damping_confirmed;  // Real damping keeps integral action stable.
  if (speed_gate_ > 0) bandwidth /= 1 + fastest * fastest / (speed_gate_ * speed_gate_);
  for (const int i : settings_.arm_joints) {
    const double awake =
        intent.integrating ? smoothstep((state.recent_speed[i] - kStill) / (kMoving - kStill)) : 1;
    compensation_[i] -=
        smoothing(awake * bandwidth, state.period) * (disturbance[i] + compensation_[i]);
    if (speed_gate_ > 0)
      shed_excess(i, disturbance[i], awake * (bandwidth_ - bandwidth), state.period);
    const double allowed = max_fraction_ * settings_.effort_limit[i];
    if (fraction * std::abs(compensation_[i]) > allowed)
      fraction = allowed / std::abs(compensation_[i]);
  }
  compensation_ *= fraction;
  return compensation_;
}

// The gate keeps the estimate from growing while joints move. Were it also to keep one that is no
// longer needed, that would drive a light joint on, and so hold the gate shut.
void DisturbanceRejection::shed_excess(int joint, double disturbance, double rate, double period) {
  double& needed = ungated_[joint];
  needed -= smoothing(bandwidth_, period) * (disturbance + needed);
  const double kept =
      std::clamp(compensation_[joint], std::min(needed, 0.0), std::max(needed, 0.0));
  compensation_[joint] += smoothing(rate, period) * (kept - compensation_[joint]);
}

}  // namespace opspace
