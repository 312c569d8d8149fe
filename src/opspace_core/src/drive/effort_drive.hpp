// For an arm that takes efforts: Γ = A q̈ + b + g, with what contacts, friction and errors take.
#pragma once

#include "drive/arm_drive.hpp"
#include "drive/compensator.hpp"
#include "drive/disturbance_rejection.hpp"
#include "drive/effort_limiter.hpp"

namespace opspace {

class EffortDrive final : public ArmDrive {
 public:
  EffortDrive(const Setup& setup, const JointVector& motor_inertia, bool excludes_observer);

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
  void adapt_reversal_time(const State& state, const Intent& intent);

  const Settings& settings_;
  DisturbanceRejection observer_;
  std::vector<std::unique_ptr<Compensator>> compensators_;
  EffortLimiter limiter_;
  JointVector load_;          // The effort that accelerates nothing.
  JointVector compensation_;  // The compensators' sum.
  double reversal_time_ = kInfinity, time_in_fault_ = 0;
};

}  // namespace opspace
