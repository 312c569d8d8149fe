#include "drive/effort_limiter.hpp"

namespace opspace {

void EffortLimiter::declare(const Setup& setup) {
  settings_ = &setup.settings;
  hardware_adds_gravity_ =
      setup.flag("hardware_adds_gravity", false,
                 "The drives hold the arm up themselves, as a Franka's do, so commands leave "
                 "gravity out.");
  const Setup limits = setup.section("limits");
  rate_limit_ = (2.5 * settings_->effort_limit).cwiseMax(1000);
  limits.numbers("effort_rate", rate_limit_, kPositive, "N m/s or N/s",
                 "The default is 1000, or 2.5 effort limits a second if that is more.");
  limits.signal("saturated", &saturated_, 1, "", "1 while an effort or its rate is limited.");
  fault_ = setup.fault("non_finite", "The law computed an effort that is not finite.");
  command_ = JointVector::Zero(setup.model.size());
}

void EffortLimiter::reset(Tick& tick, const JointVector* command) {
  const JointVector& gravity = tick.dynamics.gravity_effort();
  tick.last_effort = JointVector::Zero(gravity.size());
  backlog_ = 0;
  for (const int i : settings_->arm_joints) {
    const double added = hardware_adds_gravity_ ? gravity[i] : 0;
    const double limit = settings_->effort_limit[i];
    command_[i] = std::clamp(command ? (*command)[i] : gravity[i] - added, -limit, limit);
    tick.last_effort[i] = command_[i] + added;
  }
}

// Both limits shorten the whole vector, since clipping one joint would throw the light ones about.
const JointVector& EffortLimiter::apply(Tick& tick, JointVector wanted) {
  const std::vector<int>& joints = settings_->arm_joints;
  const JointVector& limit = settings_->effort_limit;
  if (!wanted.allFinite()) {
    tick.raise(fault_);
    wanted = tick.dynamics.gravity_effort();
    if (!wanted.allFinite()) return command_;
  }

  double share = 1;
  for (const int i : joints) {
    if (std::abs(wanted[i]) <= limit[i]) continue;
    const double gravity = tick.dynamics.gravity_effort()[i];
    if (std::abs(gravity) < limit[i])
      share =
          std::min(share, (std::copysign(limit[i], wanted[i]) - gravity) / (wanted[i] - gravity));
  }
  if (share < 1) wanted = share * wanted + (1 - share) * tick.dynamics.gravity_effort();
  saturated_ = share < 1;

  // The step is that of the configured period, so that a late tick cannot jump.
  const double period = 0.999 / settings_->rate;
  share = 1;
  for (const int i : joints) {
    const double added = hardware_adds_gravity_ ? tick.dynamics.gravity_effort()[i] : 0;
    tick.last_effort[i] = added;
    wanted[i] = std::clamp(std::clamp(wanted[i], -limit[i], limit[i]) - added, -limit[i], limit[i]);
    const double step = std::abs(wanted[i] - command_[i]), allowed = rate_limit_[i] * period;
    if (step * share > allowed) share = allowed / step;
  }
  if (share < 1) saturated_ = 1;
  backlog_ = (1 / share - 1) * period;
  for (const int i : joints) {
    command_[i] = std::clamp(command_[i] + share * (wanted[i] - command_[i]), -limit[i], limit[i]);
    tick.last_effort[i] += command_[i];
  }
  return command_;
}

}  // namespace opspace
