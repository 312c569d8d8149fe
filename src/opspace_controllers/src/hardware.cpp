#include "hardware.hpp"

#include <cmath>
#include <tuple>

namespace opspace_controllers {

using opspace::Drive;

Hardware::Hardware(const opspace::Controller& law, const Options& options)
    : settings_(law.settings()), sensors_(law.make_sensors()) {
  const auto names = law.model().joint_names();
  for (int joint = 0; joint < law.model().size(); ++joint) {
    claim(names[joint] + "/position", sensors_.position[joint]);
    if (settings_.reads_velocity()) claim(names[joint] + "/velocity", sensors_.velocity[joint]);
  }
  if (settings_.reads_joint_torques)
    for (const int joint : settings_.arm_joints)
      claim(names[joint] + "/effort", sensors_.effort[joint]);
  for (const auto& sensor : options.force_sensors) {
    const auto column = static_cast<int>(topics_.size());
    topics_.push_back(sensor.topic.empty() ? nullptr : std::make_unique<Samples>());
    if (!sensor.topic.empty() || settings_.from_joint_torques[column]) continue;
    for (int axis = 0; axis < 6; ++axis)
      claim(sensor.interface + "/" + kWrenchInterfaces[axis], sensors_.wrenches(axis, column));
  }
  for (int axis = 0; axis < 3 && !options.accelerometer.empty(); ++axis)
    claim(options.accelerometer + "/linear_acceleration." + "xyz"[axis],
          sensors_.acceleration[axis]);
  for (int cell = 0; cell < sensors_.load_cells.size(); ++cell)
    claim(options.load_cells[cell], sensors_.load_cells[cell]);
  if (!options.speed_scaling.empty()) claim(options.speed_scaling, sensors_.speed_scaling);

  const char* arm = settings_.drive == Drive::kEffort     ? "/effort"
                    : settings_.drive == Drive::kVelocity ? "/velocity"
                                                          : "/position";
  for (const int joint : settings_.arm_joints) command_names_.push_back(names[joint] + arm);
  for (const int joint : settings_.base_joints)
    command_names_.push_back(names[joint] + "/velocity");
}

void Hardware::claim(const std::string& name, double& reading) {
  state_names_.push_back(name);
  readings_.push_back(&reading);
}

void Hardware::offer_wrench(std::size_t sensor, const opspace::Vector6& wrench) {
  std::array<double, 6> sample;
  opspace::Vector6::Map(sample.data()) = wrench;
  std::ignore = topics_[sensor]->push(sample);  // Full only while nothing ticks.
}

const opspace::Sensors& Hardware::read(const States& states, double period) noexcept {
  sensors_.period = period;
  // Asynchronous hardware may hold an interface's lock just now. The last reading then stands.
  for (std::size_t index = 0; index < readings_.size(); ++index)
    *readings_[index] = states[index].get_optional().value_or(*readings_[index]);
  for (std::size_t sensor = 0; sensor < topics_.size(); ++sensor) {
    if (!topics_[sensor]) continue;
    std::array<double, 6> sample;
    if (!topics_[sensor]->get_latest(sample)) sample.fill(opspace::kNaN);
    sensors_.wrenches.col(static_cast<int>(sensor)) = opspace::Vector6::Map(sample.data());
  }
  return sensors_;
}

// A command may be left over from long ago. One that the arm follows is no further ahead than a
// lag.
const opspace::JointVector* Hardware::inherited(const Commands& commands,
                                                const opspace::JointVector& velocity) noexcept {
  constexpr double kLongestLag = 0.2, kServoError = 0.005, kSetOff = 0.3;  // s, rad, rad/s
  inherited_.setZero(sensors_.position.size());
  auto command = commands.begin();
  for (const int joint : settings_.arm_joints) {
    const double value = inherited_[joint] = (command++)->get_optional().value_or(opspace::kNaN);
    const double lead = kServoError + kLongestLag * std::abs(velocity[joint]);
    if (settings_.drive == Drive::kPosition && std::abs(value - sensors_.position[joint]) > lead)
      return nullptr;
    if (settings_.drive == Drive::kVelocity &&
        std::abs(value - velocity[joint]) > kSetOff + std::abs(velocity[joint]))
      return nullptr;
  }
  return inherited_.allFinite() ? &inherited_ : nullptr;
}

void Hardware::write(const opspace::Command& command, Commands& commands) const noexcept {
  const opspace::JointVector& arm = settings_.drive == Drive::kEffort     ? command.effort
                                    : settings_.drive == Drive::kVelocity ? command.velocity
                                                                          : command.position;
  // A write that meets a lock is made good by the next tick's.
  auto next = commands.begin();
  for (const int joint : settings_.arm_joints) std::ignore = (next++)->set_value(arm[joint]);
  for (int axis = 0; axis < command.base_velocity.size(); ++axis)
    std::ignore = (next++)->set_value(command.base_velocity[axis]);
}

void Hardware::stop(Commands& commands) const noexcept {
  constexpr unsigned kTries = 1000;  // No tick follows this one.
  const std::size_t first = settings_.drive == Drive::kVelocity ? 0 : settings_.arm_joints.size();
  for (std::size_t index = first; index < commands.size(); ++index)
    std::ignore = commands[index].set_value(0.0, kTries);
}

}  // namespace opspace_controllers
