#include "drive/effort_drive.hpp"

#include "solve/small_matrices.hpp"

namespace opspace {

EffortDrive::EffortDrive(const Setup& setup, const JointVector& motor_inertia,
                         bool excludes_observer)
    : settings_(setup.settings), observer_(setup, motor_inertia, excludes_observer) {
  // In this order, because the load on a motor includes what the torque loops add.
  if (setup.has("torque_loops"))
    compensators_.push_back(make_torque_loops(setup.section("torque_loops")));
  if (setup.has("joint_friction"))
    compensators_.push_back(make_joint_friction(setup.section("joint_friction")));
  compensators_.push_back(make_friction(setup.section("friction")));
  limiter_.declare(setup);
  load_ = compensation_ = JointVector::Zero(setup.model.size());
  setup.remember(compensation_, reversal_time_, time_in_fault_);
}

void EffortDrive::reset(const State& state, const JointVector* effort, bool keep, Command& command,
                        Applied& applied) {
  limiter_.gravity().reset(state, keep);
  limiter_.reset(state, keep ? &command.effort : effort, applied.effort);
  if (!keep) observer_.reset();
  applied.breakaway.setZero();
  for (const auto& compensator : compensators_) {
    compensator->reset();
    compensator->add_breakaway(applied.breakaway);
  }
  applied.compensation = compensation_.setZero();
  command.position = state.q;
  reversal_time_ = kInfinity;
  time_in_fault_ = 0;
}

void EffortDrive::describe(const State& state, DriveAbility& ability) const {
  constexpr double kBrakingEffort = 0.5;    // The fraction of the effort limit.
  constexpr double kLongestResponse = 0.1;  // s
  double response = 0;
  for (const int i : settings_.arm_joints) {
    ability.braking[i] =
        kBrakingEffort * settings_.effort_limit[i] / state.dynamics.inertia()(i, i);
    // An acceleration lasts at least as long as the effort rate limit takes to remove it.
    const double effort = std::abs(state.last_effort[i] - state.dynamics.bias()[i]);
    if (effort > response * limiter_.rate_limit()[i]) response = effort / limiter_.rate_limit()[i];
  }
  ability.response_time = std::min(response, kLongestResponse);
}

// A rate limit that cannot keep up lags, and the lag can sustain a swing of the whole arm. So while
// it is behind, the accelerating efforts are held to what it can undo in `reversal_time_`.
void EffortDrive::adapt_reversal_time(const State& state, const Intent& intent) {
  constexpr double kTolerated = 0.02, kShrinkRate = 40, kRecoveryRate = 2;  // s, 1/s, 1/s
  time_in_fault_ = intent.fault ? time_in_fault_ + state.period : 0;
  if (intent.joints.given) {  // Its servos' gains were chosen for the drive.
    reversal_time_ = kInfinity;
  } else if (limiter_.backlog() > kTolerated) {
    double needed = 0;
    for (const int i : settings_.arm_joints)
      needed = std::max(needed, std::abs(state.dynamics.inertia().col(i).dot(state.acceleration)) /
                                    limiter_.rate_limit()[i]);
    reversal_time_ = std::min(reversal_time_, needed) * (1 - smoothing(kShrinkRate, state.period));
  } else {
    reversal_time_ =
        reversal_time_ > 1 ? kInfinity : reversal_time_ * (1 + kRecoveryRate * state.period);
  }
  const bool braking = intent.fault && time_in_fault_ < 0.15;  // That has more claim.
  reversal_time_ = std::max(reversal_time_, braking ? 3 * kTolerated : kTolerated);
}

void EffortDrive::constrain(const State& state, const Intent& intent, Bounds& bounds,
                            JointVector& /*drift*/) {
  const JointMatrix& inertia = state.dynamics.inertia();
  load_ = state.dynamics.bias() + intent.feed_forward + observer_.update(state, intent);
  adapt_reversal_time(state, intent);
  JointVector braking;  // The efforts of the least acceleration that keeps the joints' bounds.
  if (reversal_time_ < kInfinity)
    multiply(inertia, state.base_acceleration.cwiseMax(bounds.lower).cwiseMin(bounds.upper),
             braking);
  for (const int i : settings_.arm_joints) {
    const double load = load_[i] + compensation_[i], limit = settings_.effort_limit[i];
    double lower = -limit - load, upper = limit - load;
    if (reversal_time_ < kInfinity) {
      const double most = reversal_time_ * limiter_.rate_limit()[i], least = lower;
      lower = std::clamp(std::min(braking[i], 0.0) - most, least, upper);
      upper = std::clamp(std::max(braking[i], 0.0) + most, least, upper);
    }
    std::copy_n(&inertia(0, i), inertia.rows(), bounds.add(lower, upper, Bounds::Kind::kHard));
  }
}

void EffortDrive::command(const State& state, const Intent& intent, const JointVector& acceleration,
                          Command& wanted) {
  wanted.fault = limiter_.gravity().check(state);
  JointVector modelled;
  multiply(state.dynamics.inertia(), acceleration, modelled);
  wanted.effort = modelled += load_;
  for (const auto& compensator : compensators_)
    if (const int fault = compensator->adjust(state, intent, acceleration, wanted.effort))
      if (wanted.fault == 0) wanted.fault = fault;
  compensation_ = wanted.effort - modelled;
  wanted.position = state.q;
}

// Hold the arm up as it last stood, and leave the brakes to the hardware layer.
void EffortDrive::fall_back(const State& state, Command& wanted) {
  wanted.effort = state.dynamics.gravity_effort();
  compensation_.setZero();
}

void EffortDrive::send(const State& state, Command& command, Applied& applied) {
  limiter_.apply(state, command.effort, applied.effort);
  applied.compensation = compensation_;
  applied.breakaway.setZero();
  for (const auto& compensator : compensators_) compensator->add_breakaway(applied.breakaway);
}

}  // namespace opspace
