// Finds out whether the robot has the joint damping that its URDF declares.
//
// Many URDFs give a wrist of 1e-4 kg m² no motor inertia, but strong damping and friction. Gains
// scaled by so little inertia cannot move it. A joint with damping b stays stable under the gains
// of an inertia of b times a few milliseconds, so that much is added to the model. A simulator may
// ignore the declared damping, though, so it is added only as far as the motion bears the damping
// out.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class DampingCheck {
 public:
  void declare(const Setup& section, const JointVector& motor_inertia) {
    const int size = section.model.size();
    damping_ = fast_effort_ = slow_effort_ = fast_speed_ = slow_speed_ = JointVector::Zero(size);
    described_ = motor_inertia;
    section.number("damping_time", time_, {0, 0.05}, "s",
                   "A joint with no `motor_inertia` gets its URDF damping times this instead, once "
                   "its motion shows that damping; 0 for never.");
    section.signal(
        "damping_confirmed", &confirmed_, 1, "",
        "From 0 to 1: how far the motion has confirmed the damping that the URDF states.");
    for (const int i : section.settings.arm_joints)
      if (motor_inertia[i] == 0) damping_[i] = section.model.joints()[i].damping;
    active_ = damping_.maxCoeff() > kNegligible;
    section.remember(*this);
  }

  void reset(JointVector& motor_inertia) {
    fast_effort_ = slow_effort_ = fast_speed_ = slow_speed_ = JointVector::Zero(damping_.size());
    product_ = square_ = confirmed_ = 0;
    motor_inertia = described_;
  }

  double confirmed() const { return confirmed_; }

  /// `disturbance` is the effort that the model missed while the joints had this `acceleration`.
  void update(const JointVector& disturbance, const JointVector& acceleration, const JointVector& v,
              double period, JointVector& motor_inertia) {
    if (!active_) return;
    // Band-passed, so that neither a payload nor noise passes for damping.
    const double fast = smoothing(50, period), slow = smoothing(5, period);
    const JointVector added = motor_inertia - described_;
    fast_effort_ += fast * (added.cwiseProduct(acceleration) - disturbance - fast_effort_);
    fast_speed_ += fast * (v - fast_speed_);
    slow_effort_ += slow * (fast_effort_ - slow_effort_);
    slow_speed_ += slow * (fast_speed_ - slow_speed_);
    const JointVector expected = damping_.cwiseProduct(fast_speed_ - slow_speed_);

    // Least squares for the fraction of the declared damping, which forgets only while joints move.
    const double floor = 1e-4 * damping_.squaredNorm(), weight = expected.squaredNorm();
    const double keep = 1 - smoothing(2, period) * weight / (weight + floor);
    product_ = keep * product_ + period * expected.dot(fast_effort_ - slow_effort_);
    square_ = keep * square_ + period * weight;
    const double fraction = product_ / (square_ + 0.3 * floor);
    confirmed_ = slew(confirmed_, smoothstep((fraction - 0.4) / 0.3), 10 * period);
    motor_inertia = described_ + confirmed_ * time_ * damping_;
  }

 private:
  static constexpr double kNegligible = 0.01;  // N m s

  bool active_ = false;
  double time_ = 0.008, product_ = 0, square_ = 0, confirmed_ = 0;
  JointVector damping_, described_, fast_effort_, slow_effort_, fast_speed_, slow_speed_;
};

}  // namespace opspace
