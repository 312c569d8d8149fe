#include "supervise/supervisor.hpp"

namespace opspace {

Supervisor::Supervisor(const Setup& setup)
    : settings_(setup.settings),
      range_(setup),
      speed_fault_(
          setup.fault("joint_speed", "A joint passed its speed limit by half, and by 0.5 rad/s.")),
      range_fault_(setup.fault("joint_range", "A joint went 0.1 rad or 1 cm past its range.")),
      lease_fault_(
          setup.fault("lease_expired", "The application that held the lease fell silent.")),
      non_finite_fault_(
          setup.fault("non_finite", "The law computed a command that is not finite.")),
      outside_(JointVector::Zero(setup.model.size())) {
  setup.request("lease", {1},
                "Seconds within which another must come, or it is a fault. 0 ends the lease.",
                [this](Values values) -> Refusal {
                  if (values[0] < 0) return "the time must not be negative";
                  lease_time_ = values[0];
                  lease_.renew();
                  return nullptr;
                });
  setup.remember(fault_, outside_, overspeed_time_, lease_time_, lease_);
}

void Supervisor::reset(const State& state) {
  // A joint may start outside its range, so that it can be brought back.
  for (const int i : settings_.arm_joints)
    outside_[i] = std::abs(range_.excess(i, state.measured_q[i]));
  fault_ = 0;
  overspeed_time_ = lease_time_ = 0;
}

int Supervisor::watch(const State& state) {
  if (lease_time_ > 0 && !lease_.advance(state.period, lease_time_)) latch(lease_fault_);
  if (state.readable) watch_joints(state);
  latch(state.fault);
  return fault_;
}

void Supervisor::watch_joints(const State& state) {
  constexpr double kOverspeed = 0.5;       // Of the limit, or of 1 rad/s if that is more, above it
  constexpr double kOverspeedTime = 0.01;  // for this many seconds, is a fault.
  constexpr double kOverrun = 0.1;         // rad past the range is a fault.
  bool overspeed = false;
  for (const int i : settings_.arm_joints) {
    const double limit = settings_.velocity_limit[i], unit = range_.unit(i);
    overspeed |= std::abs(state.measured_v[i]) > limit + kOverspeed * std::max(limit, unit);
    if (std::abs(range_.excess(i, state.measured_q[i])) > outside_[i] + kOverrun * unit)
      latch(range_fault_);
  }
  overspeed_time_ = overspeed ? overspeed_time_ + state.period : 0;
  if (overspeed_time_ > kOverspeedTime) latch(speed_fault_);
}

const Command& Supervisor::check(const State& state, const Intent& intent, const Command& wanted,
                                 Drives& drives) {
  latch(intent.fault);
  latch(wanted.fault);
  const bool finite =
      std::isfinite(wanted.effort.sum() + wanted.velocity.sum() + wanted.base_velocity.sum());
  // It replaces any other fault, since it tells of a defect that the other would hide.
  if (!finite) fault_ = non_finite_fault_;
  if (!finite || !state.readable) drives.fall_back(state);
  return drives.send(state, fault_);
}

}  // namespace opspace
