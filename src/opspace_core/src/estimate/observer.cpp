#include "estimate/observer.hpp"

namespace opspace {

void Observer::declare(const Setup& setup, const JointVector& motor_inertia, bool excluded) {
  settings_ = &setup.settings;
  faults_ = &setup.faults();
  excluded_ = excluded || settings_->drive != Drive::kEffort;
  const double rate = settings_->rate;
  const Setup section = setup.section("observer");
  bandwidth_ = std::min(bandwidth_, rate / 25);
  section.number("bandwidth", bandwidth_, {0, rate / 2}, "rad/s",
                 "Up to here, effort that the model misses is cancelled; 0 for none.");
  section.number("max_share", max_share_, {0, 1}, "",
                 "The most of each effort limit that this may use, also against an obstacle.");
  // An arm with ten times the modelled inertia would swing ever wider under integral action, and
  // geared wrists have that much in their motors.
  for (const int joint : settings_->arm_joints)
    if (motor_inertia[joint] == 0) speed_gate_ = 0.05;
  section.number("speed_gate", speed_gate_, kNonNegative, "rad/s",
                 "Above this joint speed the estimate slows down; 0 for never. The default is 0 if "
                 "every joint has a `motor_inertia`, and 0.05 if not.");
  from_encoders_ =
      section.choice("velocity", {"measured", "encoders"}, 0,
                     "Use the velocities that are passed in, or estimate them from positions and "
                     "efforts, which is quieter but needs a good model.") == 1 &&
      settings_->drive == Drive::kEffort;
  encoder_bandwidth_ = std::min(encoder_bandwidth_, rate / 3);
  section.number("encoder_bandwidth", encoder_bandwidth_, {0, rate, true}, "rad/s",
                 "Of that estimate.");
  damping_check_.declare(section, motor_inertia);
  disturbance_ = compensation_ = JointVector::Zero(setup.model.size());
  section.signal("effort", compensation_.data(), setup.model.size(), "N m or N",
                 "What is added to cancel the disturbance.");
}

void Observer::reset(const Tick& tick, bool keep) {
  if (!keep || !compensation_.allFinite()) compensation_.setZero();
  disturbance_ = -compensation_;
  ungated_ = compensation_;
  delayed_effort_ = tick.last_effort;
  predicted_ = false;
}

void Observer::correct(Tick& tick) {
  const double period = tick.period;
  const JointMatrix& inertia = tick.dynamics.inertia();
  if (!predicted_) {
    position_ = tick.q;
    velocity_ = tick.v;
    return;
  }
  predicted_ = false;
  JointVector surprise = JointVector::Zero(tick.q.size());
  if (from_encoders_) {
    // An α-β-γ filter with a triple pole, driven by the model's acceleration.
    const double pole = 1 - smoothing(encoder_bandwidth_, period), gap = 1 - pole;
    for (const int i : settings_->arm_joints) {
      position_[i] += period * (velocity_[i] + 0.5 * period * acceleration_[i]);
      const double error = tick.q[i] - position_[i];
      position_[i] += (1 - pole * pole * pole) * error;
      velocity_[i] += period * acceleration_[i] + 1.5 * gap * gap * (1 + pole) / period * error;
      surprise[i] = gap * gap * gap / (period * period) * error;
      tick.v[i] = velocity_[i];
    }
    for (const int i : settings_->arm_joints) disturbance_[i] += inertia.col(i).dot(surprise);
  } else {
    // The effort that explains the change of momentum, less the one that was applied.
    for (const int i : settings_->arm_joints) surprise[i] = (tick.v[i] - velocity_[i]) / period;
    for (const int i : settings_->arm_joints)
      disturbance_[i] = inertia.col(i).dot(surprise) - net_effort_[i];
    velocity_ = tick.v;
    if (!tick.fault)
      damping_check_.update(disturbance_, surprise, tick.v, period, tick.dynamics.motor_inertia);
  }
}

const JointVector& Observer::compensation(const Tick& tick) {
  constexpr double kFadeRate = 10;                 // 1/s
  constexpr double kStill = 0.01, kMoving = 0.03;  // rad/s
  if (excluded_ || bandwidth_ == 0 || (*faults_)[tick.fault].reaction == Reaction::kRelax) {
    compensation_ *= 1 - smoothing(kFadeRate, tick.period);
    return compensation_;
  }
  if (tick.fault) return compensation_;

  double bandwidth = bandwidth_, fastest = 0, share = 1;
  for (const int i : settings_->arm_joints) fastest = std::max(fastest, std::abs(tick.v[i]));
  fastest *= 1 - damping_check_.confirmed();  // Real damping keeps integral action stable.
  if (speed_gate_ > 0) bandwidth /= 1 + fastest * fastest / (speed_gate_ * speed_gate_);
  for (const int i : settings_->arm_joints) {
    const double awake =
        tick.integrating ? smoothstep((tick.recent_speed[i] - kStill) / (kMoving - kStill)) : 1;
    compensation_[i] -=
        smoothing(awake * bandwidth, tick.period) * (disturbance_[i] + compensation_[i]);
    if (speed_gate_ > 0) shed_excess(i, awake * (bandwidth_ - bandwidth), tick.period);
    const double allowed = max_share_ * settings_->effort_limit[i];
    if (share * std::abs(compensation_[i]) > allowed) share = allowed / std::abs(compensation_[i]);
  }
  compensation_ *= share;
  return compensation_;
}

// The gate keeps the estimate from growing while joints move. Were it also to keep one that is no
// longer needed, that would drive a light joint on, and so hold the gate shut.
void Observer::shed_excess(int joint, double rate, double period) {
  double& needed = ungated_[joint];
  needed -= smoothing(bandwidth_, period) * (disturbance_[joint] + needed);
  const double kept =
      std::clamp(compensation_[joint], std::min(needed, 0.0), std::max(needed, 0.0));
  compensation_[joint] += smoothing(rate, period) * (kept - compensation_[joint]);
}

void Observer::predict(const Tick& tick, const JointVector& effort, const Hierarchy& hierarchy,
                       const JointVector& base_acceleration) {
  if (excluded_ && !from_encoders_) return;
  // A command acts from the tick after the one that computed it.
  net_effort_ = delayed_effort_ - tick.dynamics.bias() - hierarchy.contact();
  delayed_effort_ = effort;
  for (const int i : settings_->base_joints)
    net_effort_ -= base_acceleration[i] * tick.dynamics.inertia().col(i);
  if (from_encoders_)
    acceleration_ =
        hierarchy.inverse_inertia().lazyProduct(JointVector(net_effort_ + disturbance_));
  predicted_ = true;
}

}  // namespace opspace
