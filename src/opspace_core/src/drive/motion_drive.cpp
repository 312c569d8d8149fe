#include "drive/motion_drive.hpp"

#include "solve/small_matrices.hpp"

namespace opspace {

MotionDrive::MotionDrive(const Setup& setup, bool corrects_drift)
    : settings_(setup.settings), range_(setup), corrects_drift_(corrects_drift) {
  const Setup limits = setup.section("limits");
  max_acceleration_ = JointVector::Constant(setup.model.size(), 15);
  limits.numbers("acceleration", max_acceleration_, kPositive, "rad/s² or m/s²",
                 "Largest joint acceleration that a position or velocity command may ask for.");
  limits.number("following_error", max_error_, kPositive, "rad or m",
                "A joint this far from its commanded position is a fault.");
  fault_ = setup.fault("following_error", "A joint did not follow its position or velocity.");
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
    applied.sent_position = applied.position;
    applied.sent_velocity = applied.velocity;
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
  ability.braking = max_acceleration_;
}

void MotionDrive::constrain(const State& state, const Intent& intent, Bounds& bounds,
                            JointVector& drift) {
  // No real mass feels the force that a task yields to, so the model's must.
  multiply(state.inverse_inertia, -intent.yielding, drift);
  for (const int i : settings_.arm_joints) {
    double* row = bounds.add(-max_acceleration_[i], max_acceleration_[i], Bounds::Kind::kHard);
    std::fill_n(row, bounds.joints(), 0.0);
    row[i] = 1;
  }
}

void MotionDrive::command(const State& state, const Intent& intent, const JointVector& acceleration,
                          Command& wanted) {
  // Chasing an encoder's last counts would shake a hard contact.
  constexpr double kDeadBand = 5e-4;  // rad
  dead_band_ = intent.integrating ? kDeadBand : 0;
  for (const int i : settings_.arm_joints) {
    wanted.velocity[i] = state.v[i] + state.period * acceleration[i];
    if (std::abs(state.q[i] - state.measured_q[i]) > max_error_) wanted.fault = fault_;
  }
}

void MotionDrive::fall_back(const State& /*state*/, Command& wanted) { wanted.velocity.setZero(); }

void MotionDrive::send(const State& state, Command& command, Applied& applied) {
  // How briskly velocity commands make up lost distance, beyond what the lag explains.
  const double drift_rate = std::min(10.0, 0.3 / state.lag);
  double fraction = 1;
  for (const int i : settings_.arm_joints) {
    const double change = std::abs(command.velocity[i] - applied.velocity[i]);
    if (fraction * change > max_acceleration_[i] * state.period)
      fraction = max_acceleration_[i] * state.period / change;
  }
  for (const int i : settings_.arm_joints) {
    const double limit = settings_.velocity_limit[i];
    double &position = applied.position[i], &velocity = applied.velocity[i];
    velocity = std::clamp(velocity + fraction * (command.velocity[i] - velocity), -limit, limit);
    const double drift =
        corrects_drift_ && !command.fault
            ? position - (state.lag - state.period) * velocity - state.measured_q[i]
            : 0;
    const double next = position + state.period * velocity;
    if (std::abs(range_.excess(i, next)) <= std::abs(range_.excess(i, position))) position = next;
    command.position[i] = position;
    command.velocity[i] =
        std::clamp(velocity + drift_rate * slew(drift, 0, dead_band_), -limit, limit);
    applied.sent_velocity[i] = command.velocity[i];
    applied.sent_position[i] =
        corrects_drift_ ? applied.sent_position[i] + state.period * command.velocity[i] : position;
  }
  for (const int i : settings_.base_joints) command.position[i] = state.q[i];
}

}  // namespace opspace
