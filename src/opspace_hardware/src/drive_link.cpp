#include "opspace_hardware/drive_link.hpp"

#include <algorithm>
#include <cmath>

namespace opspace_hardware {
namespace {

std::size_t state_count(const Description& description) {
  std::size_t count = 3 * description.joints.size();
  for (const auto& sensor : description.sensors) count += sensor.channels.size();
  return count;
}

}  // namespace

DriveLink::DriveLink(const Description& description)
    : Link(description.parameters, "127.0.0.1:47100", description.joints.size(),
           state_count(description), 0) {
  description.parameters.allow({"address", "timeout", "connect_timeout"});
  if (description.command == "position") {
    kind_ = Command::kPosition;
  } else if (description.command == "velocity") {
    kind_ = Command::kVelocity;
  } else if (description.command != "effort") {
    description.parameters.refuse("the command interface must be effort, position or velocity");
  }
  const auto& joints = description.joints;
  joint_count_ = joints.size();
  sent_.resize(joint_count_);
  previous_readings_.resize(joint_count_);

  std::vector<bool> driven(joint_count_);
  for (const auto& transmission : description.transmissions) {
    Drive drive{Transmission(transmission), {}};
    if (kind_ == Command::kPosition && !drive.transmission.linear()) {
      transmission.parameters.refuse("struts take efforts or velocities, not positions");
    }
    for (const auto& name : transmission.joints) {
      std::size_t index = 0;
      while (index < joint_count_ && joints[index].name != name) ++index;
      if (index == joint_count_) transmission.parameters.refuse("no joint '" + name + "'");
      if (driven[index]) transmission.parameters.refuse("'" + name + "' has two transmissions");
      driven[index] = true;
      drive.joints.push_back(index);
    }
    drives_.push_back(drive);
  }
  for (std::size_t i = 0; i < joint_count_; ++i) {
    const std::string& name = joints[i].name;
    if (!driven[i]) {
      const Transmission direct(
          {"transmission_interface/SimpleTransmission", {name}, {1}, {0}, {}});
      drives_.push_back({direct, {i}});
    }
    const bool limited = joints[i].limit > 0;
    if (!limited && kind_ == Command::kEffort) {
      description.parameters.refuse("'" + name + "' has no effort limit");
    }
    limits_.push_back(limited && kind_ != Command::kPosition ? joints[i].limit : INFINITY);
    for (const char* interface : {"/position", "/velocity", "/effort"}) add_state(name + interface);
  }
  for (const auto& sensor : description.sensors) {
    sensor.parameters.allow({"scale", "offset", "frame_id"});
    const std::size_t size = sensor.channels.size();
    for (double scale : sensor.parameters.nonzero("scale", size)) channel_scale_.push_back(scale);
    for (double offset : sensor.parameters.numbers("offset", size, 0)) {
      channel_offset_.push_back(offset);
    }
    for (const auto& channel : sensor.channels) add_state(sensor.name + "/" + channel);
  }
}

std::unique_ptr<Transport> DriveLink::connect(const Address& address) {
  return std::make_unique<UdpTransport>(magic(), address);
}

bool DriveLink::convert_joints(Drive& drive, const Packet& state) noexcept {
  const bool has_previous = previous_stamp_ != 0 && state.stamp > previous_stamp_;
  const double rate = has_previous ? 1e6 / static_cast<double>(state.stamp - previous_stamp_) : 0;
  Transmission::Vector positions{}, velocities{}, efforts{};
  for (std::size_t k = 0; k < drive.joints.size(); ++k) {
    const std::size_t i = drive.joints[k];
    const double* motor = &state.values[3 * i];
    positions[k] = motor[0];
    // NaN says that the I/O computer does not measure it.
    velocities[k] = std::isnan(motor[1]) ? (motor[0] - previous_readings_[i]) * rate : motor[1];
    efforts[k] = std::isnan(motor[2]) && kind_ == Command::kEffort ? sent_[i] : motor[2];
    previous_readings_[i] = std::isfinite(motor[0]) ? motor[0] : 0;
  }
  positions = drive.transmission.joint_positions(positions);
  velocities = drive.transmission.joint_velocities(velocities);
  efforts = drive.transmission.joint_efforts(efforts);
  bool finite = true;
  for (std::size_t k = 0; k < drive.joints.size(); ++k) {
    double* joint = &states_[3 * drive.joints[k]];
    joint[0] = positions[k];
    joint[1] = velocities[k];
    joint[2] = efforts[k];
    finite = finite && std::isfinite(positions[k]) && std::isfinite(velocities[k]);
  }
  return finite;
}

Cause DriveLink::convert_state(const Packet& state, Age age) noexcept {
  bool finite = true;
  if (age == Age::kFirst) previous_stamp_ = 0;
  if (age != Age::kOld) {
    for (Drive& drive : drives_) finite = convert_joints(drive, state) && finite;
    previous_stamp_ = state.stamp;
  }
  if (!running() || state.mode != Mode::kRun) {
    for (std::size_t i = 0; i < joint_count_; ++i) states_[3 * i + 2] = NAN;
  }
  for (std::size_t k = 0, i = 3 * joint_count_; k < channel_scale_.size(); ++k, ++i) {
    states_[i] = alive() ? channel_scale_[k] * state.values[i] + channel_offset_[k] : NAN;
  }
  return finite ? Cause::kNone : Cause::kBadReading;
}

void DriveLink::convert_command(const double* commands, double* values) noexcept {
  std::fill(sent_.begin(), sent_.end(), 0.0);
  for (const Drive& drive : drives_) {
    if (commands == nullptr) break;
    Transmission::Vector joints{};
    for (std::size_t k = 0; k < drive.joints.size(); ++k) {
      const std::size_t i = drive.joints[k];
      joints[k] = std::clamp(commands[i], -limits_[i], limits_[i]);
    }
    const Transmission& transmission = drive.transmission;
    const auto motors = kind_ == Command::kEffort     ? transmission.motor_commands(joints)
                        : kind_ == Command::kPosition ? transmission.motor_positions(joints)
                                                      : transmission.motor_velocities(joints);
    for (std::size_t k = 0; k < drive.joints.size(); ++k) sent_[drive.joints[k]] = motors[k];
  }
  std::copy(sent_.begin(), sent_.end(), values);
}

}  // namespace opspace_hardware
