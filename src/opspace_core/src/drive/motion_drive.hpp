// For an arm that takes positions or velocities: the law moves a model of it, which it follows.
#pragma once

#include "opspace/setup.hpp"
#include "opspace/tick.hpp"

namespace opspace {

class MotionDrive {
 public:
  void declare(const Setup& setup) {
    settings_ = &setup.settings;
    const Setup limits = setup.section("limits");
    max_acceleration_ = JointVector::Constant(setup.model.size(), 15);
    limits.numbers("acceleration", max_acceleration_, kPositive, "rad/s² or m/s²",
                   "Of the commands, where `drive` is position or velocity.");
    limits.number("following_error", max_error_, kPositive, "rad or m",
                  "Such a joint this far from its command is a fault.");
    fault_ = setup.fault("following_error", "A joint did not follow its position or velocity.");
  }

  bool active() const { return settings_->drive != Drive::kEffort; }

  /// `keep` continues from the last command, so that the command does not jump.
  void reset(const Tick& tick, bool keep) {
    if (keep && (position_ - tick.q).cwiseAbs().maxCoeff() <= max_error_) return;
    position_ = tick.q;
    velocity_ = JointVector::Zero(tick.q.size());
  }

  /// Puts the commanded state in the place of the measured one.
  void substitute(Tick& tick) const {
    for (const int i : settings_->arm_joints) {
      if (std::abs(position_[i] - tick.q[i]) > max_error_) tick.raise(fault_);
      tick.q[i] = position_[i];
      tick.v[i] = velocity_[i];
    }
  }

  void step(const Tick& tick, JointVector acceleration, Command& command) {
    constexpr double kDriftRate = 10;  // 1/s: how briskly velocity commands make up lost distance.
    if (!acceleration.allFinite()) acceleration = -velocity_ / tick.period;
    double share = 1;
    for (const int i : settings_->arm_joints)
      share = std::min(share, max_acceleration_[i] / std::abs(acceleration[i]));
    for (const int i : settings_->arm_joints) {
      const double limit = settings_->velocity_limit[i];
      velocity_[i] =
          std::clamp(velocity_[i] + tick.period * share * acceleration[i], -limit, limit);
      position_[i] = std::clamp(position_[i] + tick.period * velocity_[i],
                                std::min(position_[i], settings_->lower[i]),
                                std::max(position_[i], settings_->upper[i]));
      const bool corrects = settings_->drive == Drive::kVelocity && !tick.fault;
      const double drift = corrects ? tick.q[i] - tick.sensors.position[i] : 0;
      command.position[i] = position_[i];
      command.velocity[i] = std::clamp(velocity_[i] + kDriftRate * drift, -limit, limit);
    }
    for (const int i : settings_->base_joints) position_[i] = tick.q[i];
  }

 private:
  const Settings* settings_ = nullptr;
  int fault_ = 0;
  double max_error_ = 0.2;
  JointVector max_acceleration_, position_, velocity_;
};

}  // namespace opspace
