#include "drive/motion_drive.hpp"

#include "solve/small_matrices.hpp"

namespace opspace {

MotionDrive::MotionDrive(const Setup& setup, bool corrects_drift)
    : settings_(setup.settings), range_(setup), corrects_drift_(corrects_drift) {
  const Setup limits = setup.section("limits");
  limiter_.max_acceleration = JointVector::Constant(setup.model.size(), 15);
  limits.numbers("acceleration", limiter_.max_acceleration, kPositive, "rad/s² or m/s²",
                 "Largest joint acceleration that a position or velocity command may ask for.");
  end_position_ = velocity_ = acceleration_ = sent_acceleration_ = limiter_.max_jerk =
      JointVector::Zero(setup.model.size());
  limits.numbers(
      "jerk", limiter_.max_jerk, kNonNegative, "rad/s³ or m/s³",
      "Largest joint jerk that such a command may ask for; 0 for no limit. With one, every "
      "tick counts as one period of `rate`.");
  limits.number("following_error", max_error_, kPositive, "rad or m",
                "A joint this far from its commanded position is a fault.");
  fault_ = setup.fault("following_error", "A joint did not follow its position or velocity.");
  setup.remember(end_position_, velocity_, acceleration_, sent_acceleration_);
}

void MotionDrive::reset(const State& state, const JointVector* handed, bool keep, Command& command,
                        Applied& applied) {
  applied.commands_motion = true;
  for (const int i : settings_.arm_joints)
    keep = keep && std::abs(applied.position[i] - state.q[i]) <= max_error_;
  if (!keep) {
    applied.position = state.q;
    applied.velocity.setZero();
    if (handed) take_over(state, *handed, applied);
    applied.sent_position = end_position_ = applied.position;
    applied.sent_velocity = velocity_ = applied.velocity;
    sent_acceleration_ = acceleration_.setZero();
  }
  command.position = applied.position;
}

// A moving arm is behind its command by its lag, so starting from where it is would jolt it.
void MotionDrive::take_over(const State& state, const JointVector& handed, Applied& applied) const {
  for (const int i : settings_.arm_joints) {
    const double limit = settings_.velocity_limit[i];
    const double velocity = std::clamp(corrects_drift_ ? handed[i] : state.v[i], -limit, limit);
    const double position =
        corrects_drift_ ? state.q[i] + (state.lag - state.period) * velocity : handed[i];
    applied.velocity[i] = velocity;
    if (std::abs(position - state.q[i]) < max_error_) applied.position[i] = position;
  }
}

void MotionDrive::describe(const State& /*state*/, DriveAbility& ability) const {
  ability.braking = limiter_.max_acceleration;
  ability.response_time = 2 * limiter_.ramp_time(settings_.arm_joints);
}

void MotionDrive::constrain(const State& state, const Intent& intent, Bounds& bounds,
                            JointVector& drift) {
  // No real mass feels the force that a task yields to, so the model's must.
  multiply(state.inverse_inertia, -intent.yielding, drift);
  for (const int i : settings_.arm_joints) {
    double* row = bounds.add(-limiter_.max_acceleration[i], limiter_.max_acceleration[i],
                             Bounds::Kind::kHard);
    std::fill_n(row, bounds.joints(), 0.0);
    row[i] = 1;
  }
}

// An arm that limits jerk differentiates its commands by its own clock, whatever ours has measured.
double MotionDrive::period(const State& state) const {
  return limiter_.max_jerk.isZero(0) ? state.period : 1 / settings_.rate;
}

void MotionDrive::command(const State& state, const Intent& intent, const JointVector& acceleration,
                          Command& wanted) {
  // Chasing an encoder's last counts would shake a hard contact.
  constexpr double kDeadBand = 5e-4;  // rad
  constexpr double kReturnRate = 15;  // 1/s at which positions go back to an arm that is paused.
  dead_band_ = intent.integrating ? kDeadBand : 0;
  const double step = period(state);
  for (const int i : settings_.arm_joints) {
    wanted.velocity[i] = state.v[i] + step * acceleration[i];
    if (state.paused)
      wanted.velocity[i] = corrects_drift_ ? 0
                                           : smoothing(kReturnRate, step) / step *
                                                 (state.resting_position[i] - state.q[i]);
    if (std::abs(state.q[i] - state.measured_q[i]) > max_error_) wanted.fault = fault_;
  }
}

// The braking tapers off as fast as the limit on jerk can follow.
void MotionDrive::fall_back(const State& state, Command& wanted) {
  const double taper = 2 * limiter_.ramp_time(settings_.arm_joints);
  wanted.velocity = taper / (taper + period(state)) * velocity_;
}

// Velocities make up the distance that the joints have lost, beyond what their lag explains.
double MotionDrive::corrected_velocity(const State& state, int joint, double position) const {
  const double drift =
      position - (state.lag - state.period) * velocity_[joint] - state.measured_q[joint];
  return velocity_[joint] + std::min(10.0, 0.3 / state.lag) * slew(drift, 0, dead_band_);
}

// Whatever its lag, a joint comes to rest at the integral of its commands. So that is kept in
// range. Since a joint may also lose distance, it is never further away than the longest lag
// explains.
double MotionDrive::velocity_in_range(const State& state, int joint, double wanted, double sent) {
  constexpr double kLongestLag = 0.5, kLongestDelay = 0.1;  // s
  const double reach = kLongestLag * std::abs(state.measured_v[joint]) +
                       kLongestDelay * std::abs(sent) + settings_.margin / 2 * range_.unit(joint);
  double& end = end_position_[joint];
  end = slew(state.measured_q[joint], end + state.period * sent, reach);
  const JointRange::Speeds speeds = range_.speeds(
      joint, end,
      {settings_.velocity_limit[joint], limiter_.max_acceleration[joint], settings_.rate / 10},
      -settings_.margin / 2);
  return std::clamp(wanted, std::min(speeds.lowest, 0.0), std::max(speeds.highest, 0.0));
}

void MotionDrive::send(const State& state, Command& command, Applied& applied) {
  constexpr double kSlack = 0.002;  // rad
  const std::vector<int>& joints = settings_.arm_joints;
  const double step = period(state);
  limiter_.step(joints, command.velocity, step, velocity_, acceleration_);
  for (const int i : joints) {
    const double limit = settings_.velocity_limit[i];
    double& position = applied.position[i];
    command.velocity[i] = applied.velocity[i] = velocity_[i] =
        std::clamp(velocity_[i], -limit, limit);
    if (corrects_drift_) {
      // What a slowed arm takes off its velocities is not made up here. The tasks see it instead.
      if (state.readings.speed_scaling < 1)
        position = slew(state.measured_q[i] + state.lag * state.measured_v[i], position, kSlack);
      if (state.paused) position = state.resting_position[i];
      if (!command.fault) command.velocity[i] = corrected_velocity(state, i, position);
      command.velocity[i] =
          velocity_in_range(state, i, command.velocity[i], applied.sent_velocity[i]);
    }
    const double next = position + step * velocity_[i];
    if (std::abs(range_.excess(i, next)) <= std::abs(range_.excess(i, position))) position = next;
    command.position[i] = position;
  }
  if (corrects_drift_ && !limiter_.max_jerk.isZero(0)) {
    limiter_.step(joints, command.velocity, step, applied.sent_velocity, sent_acceleration_);
    command.velocity = applied.sent_velocity;
  }
  for (const int i : joints) {
    applied.sent_velocity[i] = command.velocity[i];
    applied.sent_position[i] = corrects_drift_
                                   ? applied.sent_position[i] + step * command.velocity[i]
                                   : applied.position[i];
  }
  for (const int i : settings_.base_joints) command.position[i] = state.q[i];
}

}  // namespace opspace
