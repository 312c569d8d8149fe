// From joint rates and joint targets to jerk-limited rates.
#pragma once

#include <vector>

#include "limits/joint_range.hpp"
#include "reference/profile.hpp"
#include "reference/stream.hpp"

namespace opspace {

class JointCommands {
 public:
  explicit JointCommands(const Setup& setup)
      : settings_(setup.settings),
        range_(setup),
        profiles_(setup.model.size()),
        rates_(setup.model.size()) {
    const int size = setup.model.size();
    speed_ = 0.8 * settings_.velocity_limit.cwiseMin(1.25);
    acceleration_.setConstant(size, 1.0);
    target_.setConstant(size, kNaN);
    planned_rate_.setZero(size);
    setup.numbers("max_joint_speed", speed_, kPositive, "rad/s",
                  "Largest speed of joint commands. The description's limit holds for all motion.");
    setup.numbers("max_joint_acceleration", acceleration_, kPositive, "rad/s²",
                  "Largest acceleration of joint commands, and of braking before a joint's limit.");
    setup.remember(profiles_, rates_, target_, planned_rate_, held_, replan_);
  }

  /// Drops every command.
  void reset() {
    rates_.stop();
    target_.setConstant(kNaN);
    planned_rate_.setZero();
    for (Profile& profile : profiles_) profile.hold(0);
    held_.resize(0);
    replan_ = false;
  }

  void set_rates(Values rates) {
    rates_.set(rates);
    replan_ = replan_ || !target_.array().isNaN().all();
    target_.setConstant(kNaN);
  }

  /// A joint whose entry is NaN keeps its target.
  void set_targets(Values targets) {
    rates_.stop();
    for (const int i : settings_.arm_joints)
      if (!std::isnan(targets[i])) target_[i] = range_.inside(i, targets[i], kExtraMargin);
    replan_ = true;
  }

  /// Plans again from wherever the reference is, since it has been held back to these rates.
  void replan(const JointVector& rates) {
    held_ = rates;
    replan_ = true;
  }

  /// The rates for a reference that is now at `q`.
  JointVector advance(const JointVector& q, double period, double timeout) {
    const JointVector& rates = rates_.advance(period, timeout);
    JointVector result = JointVector::Zero(q.size());
    for (const int i : settings_.arm_joints) {
      Profile& profile = profiles_[i];
      const double speed = std::min(speed_[i], top_speed(i));
      const MotionLimits limits{speed, acceleration_[i], 10 * acceleration_[i]};
      Motion start = profile.now();
      if (held_.size() > 0) start.velocity = held_[i];
      if (std::isnan(target_[i])) {
        const double rate = std::clamp(rates[i], -speed, speed);
        if (replan_ || rate != planned_rate_[i]) profile.reach_velocity(start, rate, limits);
        planned_rate_[i] = rate;
        result[i] = profile.advance(period).velocity;
      } else {
        start.position = q[i] - target_[i];
        if (replan_) profile.move_to_zero(start, limits);
        const double behind = profile.now().position - start.position;
        result[i] = profile.advance(period).velocity + kCatchUp * behind;
      }
    }
    replan_ = false;
    held_.resize(0);
    return result;
  }

  bool settled() const {
    const auto resting = [](const Profile& profile) {
      return profile.now().velocity == 0 && profile.now().acceleration == 0;
    };
    return !replan_ && std::all_of(profiles_.begin(), profiles_.end(), resting);
  }

  /// The rates that a reference at `q` may have.
  void allowed_rates(const JointVector& q, JointVector& lowest, JointVector& highest) const {
    lowest = highest = JointVector::Zero(q.size());
    for (const int i : settings_.arm_joints) {
      const JointRange::Speeds speeds =
          range_.speeds(i, q[i], {top_speed(i), acceleration_[i], kCatchUp}, kExtraMargin);
      lowest[i] = speeds.lowest;
      highest[i] = speeds.highest;
    }
  }

  /// How fast a reference closes a gap to its plan, in 1/s.
  static constexpr double kCatchUp = 10;

 private:
  // The reference stays inside the limits, so that the solver need not fight its servos.
  static constexpr double kExtraMargin = 0.01;  // rad
  double top_speed(int i) const { return 0.9 * settings_.velocity_limit[i]; }

  const Settings& settings_;
  JointRange range_;
  JointVector speed_, acceleration_;
  std::vector<Profile> profiles_;
  Stream<JointVector> rates_;
  JointVector target_, planned_rate_, held_;
  bool replan_ = false;
};

}  // namespace opspace
