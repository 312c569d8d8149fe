#include "limits/joint_guard.hpp"

namespace opspace {
namespace {

constexpr double kSpeedShare = 0.95;       // Of the limit, to leave room for tracking error.
constexpr double kSlowRecovery = 0.05;     // The most spare share that counts toward regaining it.
constexpr double kOverspeed = 0.5;         // Of the limit, or of 1 rad/s if that is more, above it
constexpr double kOverspeedTime = 0.01;    // for this many seconds, is a fault.
constexpr double kOverrun = 0.1;           // rad past the range is a fault.
constexpr double kBrakingEffort = 0.25;    // The share of the effort limit counted on to brake.
constexpr double kLongestHorizon = 0.1;    // s
constexpr double kLargestHoldError = 0.2;  // rad

}  // namespace

void JointGuard::declare(const Setup& setup) {
  settings_ = &setup.settings;
  gain_ = std::min(gain_, settings_->rate / 6);
  hold_bandwidth_ = std::min(hold_bandwidth_, settings_->rate / 12);
  const Setup limits = setup.section("limits");
  limits.number("margin", margin_, {0, 0.5}, "rad",
                "Joints stop this far inside their range; a prismatic one, a tenth of it in m.");
  limits.number("hold_bandwidth", hold_bandwidth_, {0, settings_->rate / 2, true}, "rad/s",
                "With which the joints brake and hold in a fault.");
  limits.signal("active", &limiting_, 1, "", "1 while a speed or range limit holds a joint back.");
  speed_fault_ =
      setup.fault("joint_speed", "A joint passed its speed limit by half, and by 0.5 rad/s.");
  range_fault_ = setup.fault("joint_range", "A joint went 0.1 rad or 1 cm past its range.");
  unit_.resize(setup.model.size());
  for (int i = 0; i < unit_.size(); ++i) unit_[i] = setup.model.joints()[i].prismatic ? 0.1 : 1;
}

void JointGuard::reset(const Tick& tick) {
  // A joint may start outside its range, so that it can be brought back.
  outside_ = (tick.q - settings_->upper).cwiseMax(settings_->lower - tick.q).cwiseMax(0);
  overspeed_time_ = 0;
  effort_time_ = kInfinity;
  speed_share_ = kSpeedShare;
}

void JointGuard::watch(Tick& tick) {
  bool overspeed = false;
  for (const int i : settings_->arm_joints) {
    const double limit = settings_->velocity_limit[i];
    overspeed = overspeed || std::abs(tick.v[i]) > limit + kOverspeed * std::max(limit, unit_[i]);
    const double beyond =
        std::max(tick.q[i] - settings_->upper[i], settings_->lower[i] - tick.q[i]);
    if (beyond > outside_[i] + kOverrun * unit_[i]) tick.raise(range_fault_);
  }
  overspeed_time_ = overspeed ? overspeed_time_ + tick.period : 0;
  if (overspeed_time_ > kOverspeedTime) tick.raise(speed_fault_);
}

// Efforts are measured by the time that their rate limit takes to undo them.
void JointGuard::pace(const Tick& tick, const JointVector& effort_rate, double backlog,
                      JointVector& acceleration) {
  constexpr double kTolerated = 0.02, kShrinkRate = 40, kRecoveryRate = 2;  // s, 1/s, 1/s
  const bool behind = backlog > kTolerated;
  if (tick.joint_goal.active || (!behind && effort_time_ > 1)) return;
  double wanted = 0;
  for (const int i : settings_->arm_joints)
    wanted = std::max(wanted,
                      std::abs(tick.dynamics.inertia().col(i).dot(acceleration)) / effort_rate[i]);
  const bool braking = tick.fault && braking_time_ < 0.15;  // That has more claim.
  const double least = braking ? 3 * kTolerated : kTolerated;
  if (behind)
    effort_time_ = std::min(effort_time_, wanted) * (1 - smoothing(kShrinkRate, tick.period));
  else
    effort_time_ *= 1 + kRecoveryRate * tick.period;
  effort_time_ = std::max(effort_time_, least);
  if (wanted <= effort_time_) return;
  for (const int i : settings_->arm_joints) acceleration[i] *= effort_time_ / wanted;
}

// A model error adds an acceleration that `limit` cannot foresee. While it carries a joint past
// its share of the speed limit, less is asked for.
void JointGuard::adapt_speed_share(const Tick& tick) {
  double fastest = 0;
  for (const int i : settings_->arm_joints)
    fastest = std::max(fastest, std::abs(tick.v[i]) / settings_->velocity_limit[i]);
  const double spare = std::min(kSpeedShare - fastest, kSlowRecovery);
  speed_share_ = std::clamp(speed_share_ + gain_ / 2 * tick.period * spare, 0.0, kSpeedShare);
}

// Works on the velocity that the accelerations are heading for. Speed limits scale all joints
// alike, which keeps the tool on its path; the range stops only the joint that meets it.
void JointGuard::limit(const Tick& tick, const JointVector& effort_rate,
                       JointVector& acceleration) {
  const JointVector effort = tick.last_effort - tick.dynamics.bias();
  // An acceleration lasts at least as long as the effort rate limit takes to remove it.
  double horizon = 1 / gain_;
  if (settings_->drive == Drive::kEffort)
    for (const int i : settings_->arm_joints)
      if (std::abs(effort[i]) > horizon * effort_rate[i])
        horizon =
            std::max(horizon, std::min(std::abs(effort[i]) / effort_rate[i], kLongestHorizon));
  adapt_speed_share(tick);
  double scale = 1;
  for (const int i : settings_->arm_joints) {
    const double heading = std::abs(tick.v[i] + horizon * acceleration[i]);
    const double allowed = speed_share_ * settings_->velocity_limit[i];
    if (heading * scale > allowed) scale = allowed / heading;
  }
  limiting_ = scale < 1;
  for (const int i : settings_->arm_joints) {
    const double heading = tick.v[i] + horizon * acceleration[i];
    double bounded = scale * heading;
    const double side = bounded > 0 ? 1 : -1;
    const double room =
        (side > 0 ? settings_->upper[i] - tick.q[i] : tick.q[i] - settings_->lower[i]) -
        margin_ * unit_[i];
    const double braking = kBrakingEffort * settings_->effort_limit[i];
    const double inertia = tick.dynamics.inertia()(i, i);
    if (4 * side * bounded > gain_ * room || bounded * bounded * inertia > 2 * braking * room)
      bounded = room <= 0
                    ? 0
                    : side * std::min(gain_ / 4 * room, std::sqrt(2 * braking * room / inertia));
    // Past the range itself, a joint is eased back.
    const double past = tick.q[i] - std::clamp(tick.q[i], settings_->lower[i], settings_->upper[i]);
    if (past != 0) {
      const double back = std::min(gain_ / 4 * std::abs(past), settings_->velocity_limit[i] / 10);
      bounded = past > 0 ? std::min(bounded, -back) : std::max(bounded, back);
    }
    if (bounded == heading) continue;
    acceleration[i] = (bounded - tick.v[i]) / horizon;
    limiting_ = 1;
  }
}

void JointGuard::start_hold(const Tick& tick) {
  hold_position_ = tick.q;
  braking_time_ = 0;
}

JointVector JointGuard::hold(const Tick& tick) {
  const double bandwidth = hold_bandwidth_;
  // Damping alone brakes the arm, and the place to hold is where it has nearly stopped.
  constexpr double kLongestBraking = 0.5, kNearlyStopped = 0.1;  // s, rad/s
  double fastest = 0;
  for (const int i : settings_->arm_joints)
    fastest = std::max(fastest, std::abs(tick.v[i]) / unit_[i]);
  braking_time_ = fastest < kNearlyStopped ? kInfinity : braking_time_ + tick.period;
  if (braking_time_ < kLongestBraking) hold_position_ = tick.q;
  // An arm that is forced away stays where it is left, and does not spring back.
  const JointVector error = (hold_position_ - tick.q)
                                .cwiseMin(kLargestHoldError * unit_)
                                .cwiseMax(-kLargestHoldError * unit_);
  hold_position_ = tick.q + error;
  return bandwidth * (bandwidth * error - 2 * tick.v);
}

}  // namespace opspace
