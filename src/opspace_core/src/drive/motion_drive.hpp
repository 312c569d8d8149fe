// For an arm that takes positions or velocities: the law moves a model of it, which it follows.
#pragma once

#include "drive/arm_drive.hpp"
#include "drive/motion_limiter.hpp"
#include "limits/joint_range.hpp"

namespace opspace {

class MotionDrive final : public ArmDrive {
 public:
  /// `corrects_drift` is for velocity commands, whose integral the joints do not hold by
  /// themselves.
  MotionDrive(const Setup& setup, bool corrects_drift);

  void reset(const State& state, const JointVector* effort, bool keep, Command& command,
             Applied& applied) override;
  void describe(const State& state, DriveAbility& ability) const override;
  void constrain(const State& state, const Intent& intent, Bounds& bounds,
                 JointVector& drift) override;
  void command(const State& state, const Intent& intent, const JointVector& acceleration,
               Command& wanted) override;
  void fall_back(const State& state, Command& wanted) override;
  void send(const State& state, Command& command, Applied& applied) override;

 private:
  double period(const State& state) const;
  double corrected_velocity(const State& state, int joint, double position) const;
  double velocity_in_range(const State& state, int joint, double wanted, double sent);
  void take_over(const State& state, const JointVector& handed, Applied& applied) const;

  const Settings& settings_;
  JointRange range_;
  bool corrects_drift_;
  int fault_ = 0;
  double max_error_ = 0.2;
  MotionLimiter limiter_;
  JointVector velocity_, acceleration_, sent_acceleration_;
  JointVector end_position_;  // Where the velocities that were sent will leave the joints.
  double dead_band_ = 0;
};

}  // namespace opspace
