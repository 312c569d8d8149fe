#include "drive/drives.hpp"

#include "drive/base_drive.hpp"

namespace opspace {

Drives::Drives(const Setup& setup, const JointVector& motor_inertia, bool excludes_observer)
    : settings_(setup.settings),
      effort_(setup, motor_inertia, excludes_observer),
      motion_(setup, settings_.drive == Drive::kVelocity),
      arm_(settings_.takes_efforts() ? static_cast<ArmDrive&>(effort_) : motion_) {
  for (const char* section : {"torque_loops", "joint_friction"})
    if (!settings_.takes_efforts() && setup.has(section))
      setup.refuse(section, "the drive must be effort");
  const JointVector zero = JointVector::Zero(setup.model.size());
  const JointVector still = JointVector::Zero(settings_.base_joints.size());
  command_ = {zero, zero, zero, still};
  applied_ = {zero, zero, zero, false, zero, zero, zero, still, zero, zero};
  setup.remember(command_, applied_);
}

void Drives::reset(const State& state, const JointVector* effort, bool keep) {
  arm_.reset(state, effort, keep, command_, applied_);
  if (!keep) applied_.base_velocity.setZero();
  applied_.acceleration.setZero();
  applied_.in_fault = false;
  command_.fault = 0;
}

const Command& Drives::command(const State& state, const Intent& intent, const Solution& solution) {
  command_.fault = 0;
  applied_.acceleration = solution.acceleration;
  arm_.command(state, intent, solution.acceleration, command_);
  command_.base_velocity =
      state.base_due
          ? step_base(settings_, state, intent.fault ? nullptr : &solution.whole_acceleration)
          : applied_.base_velocity;
  return command_;
}

void Drives::fall_back(const State& state) {
  applied_.acceleration.setZero();
  arm_.fall_back(state, command_);
  if (state.base_due) command_.base_velocity = step_base(settings_, state, nullptr);
}

const Command& Drives::send(const State& state, int fault) {
  command_.fault = fault;
  arm_.send(state, command_, applied_);
  applied_.base_velocity = command_.base_velocity;
  applied_.in_fault = fault != 0;
  return command_;
}

const Command& Drives::idle(int fault) {
  command_.fault = fault;
  return command_;
}

}  // namespace opspace
