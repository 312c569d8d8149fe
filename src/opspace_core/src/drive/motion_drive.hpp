// For an arm that takes positions or velocities: the law moves a model of it, which it follows.
#pragma once

#include "drive/arm_drive.hpp"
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
  void take_over(const State& state, const JointVector& handed, Applied& applied) const;

  const Settings& settings_;
  JointRange range_;
  bool corrects_drift_;
  int fault_ = 0;
  double max_error_ = 0.2;
  JointVector max_acceleration_;
  double dead_band_ = 0;
};

}  // namespace opspace
