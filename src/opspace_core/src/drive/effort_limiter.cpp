#include "drive/effort_limiter.hpp"

namespace opspace {

void EffortLimiter::declare(const Setup& setup) {
  settings_ = &setup.settings;
  gravity_.declare(setup);
  const Setup limits = setup.section("limits");
  rate_limit_ = (2.5 * settings_->effort_limit).cwiseMax(1000);
  limits.numbers("effort_rate", rate_limit_, kPositive, "N m/s or N/s",
                 "Largest rate of change of each effort. The default is 1000, or 2.5 effort limits "
                 "a second if that is more.");
  limits.signal("saturated", &saturated_, 1, "", "1 while an effort or its rate is limited.");
  command_ = JointVector::Zero(setup.model.size());
  setup.remember(command_, backlog_);
}

void EffortLimiter::reset(const State& state, const JointVector* command, JointVector& applied) {
  const JointVector& gravity = state.dynamics.gravity_effort();
  gravity_.effort(state, applied);
  backlog_ = saturated_ = 0;
  for (const int i : settings_->arm_joints) {
    const double limit = settings_->effort_limit[i];
    command_[i] = std::clamp(command ? (*command)[i] : gravity[i] - applied[i], -limit, limit);
    applied[i] += command_[i];
  }
}

// The solver has kept to the effort limits, but for the last change of the compensation.
// Both limits shorten the whole vector, since clipping one joint would throw the light ones about.
void EffortLimiter::apply(const State& state, JointVector& wanted, JointVector& applied) {
  const std::vector<int>& joints = settings_->arm_joints;
  const JointVector& limit = settings_->effort_limit;
  double fraction = 1;
  for (const int i : joints) {
    if (std::abs(wanted[i]) <= limit[i]) continue;
    const double gravity = state.dynamics.gravity_effort()[i];
    if (std::abs(gravity) < limit[i])
      fraction = std::min(fraction,
                          (std::copysign(limit[i], wanted[i]) - gravity) / (wanted[i] - gravity));
  }
  if (fraction < 1) wanted = fraction * wanted + (1 - fraction) * state.dynamics.gravity_effort();
  saturated_ = fraction < 1;

  // The step is that of the configured period, so that a late tick cannot jump.
  const double period = 0.999 / settings_->rate;
  fraction = 1;
  gravity_.effort(state, applied);
  for (const int i : joints) {
    wanted[i] =
        std::clamp(std::clamp(wanted[i], -limit[i], limit[i]) - applied[i], -limit[i], limit[i]);
    const double step = std::abs(wanted[i] - command_[i]), allowed = rate_limit_[i] * period;
    if (step * fraction > allowed) fraction = allowed / step;
  }
  if (fraction < 1) saturated_ = 1;
  backlog_ = (1 / fraction - 1) * period;
  for (const int i : joints) {
    command_[i] =
        std::clamp(command_[i] + fraction * (wanted[i] - command_[i]), -limit[i], limit[i]);
    applied[i] += command_[i];
  }
  wanted = command_;
}

}  // namespace opspace
