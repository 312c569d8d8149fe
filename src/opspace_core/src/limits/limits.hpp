// The limits of joints, drives and reach, as the solver's inequalities.
#pragma once

#include "drive/arm_drive.hpp"
#include "limits/joint_range.hpp"
#include "solve/solver.hpp"

namespace opspace {

/// A speed limit bounds the velocity that an acceleration is heading for, v + horizon · q̈. A range
/// is a speed limit that falls to zero at its end.
class Limits {
 public:
  /// It leaves room for `further` rows, which others add.
  Limits(const Setup& setup, int further);

  void reset() { speed_fraction_ = kSpeedFraction; }
  /// `weakest` is the last solution's. The drive's rows leave room to brake at `urgency` · q̇.
  Constraints& rows(const State& state, const Intent& intent, ArmDrive& drive,
                    const WeakDirection& weakest, double urgency);
  const Constraints& constraints() const { return constraints_; }
  const DriveAbility& ability() const { return ability_; }

 private:
  static constexpr double kSpeedFraction = 0.95;  // Of a limit, to leave room for tracking error.

  void adapt_speed_fraction(const State& state);
  double curve(int joint, double room) const;
  void bound_arm(const State& state, const DriveAbility& ability);
  void constrain_drive(const State& state, const Intent& intent, ArmDrive& drive, double urgency);
  void bound_whole(const State& state, const WeakDirection& weakest);
  void bound_base(const State& state, double gain);
  void bound_differential_base(const State& state, double gain);
  void bound_reach(const State& state, const WeakDirection& weakest, const Approach& approach,
                   double horizon);

  const Model& model_;
  const Settings& settings_;
  JointRange range_;
  JointVector units_, deceleration_, speed_offset_;
  double gain_, speed_fraction_ = kSpeedFraction;
  DriveAbility ability_;
  Constraints constraints_;
};

}  // namespace opspace
