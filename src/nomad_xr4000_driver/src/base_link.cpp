#include "nomad_xr4000_driver/base_link.hpp"

#include <algorithm>
#include <cmath>

#include "nomad_xr4000_driver/tcp_transport.hpp"

namespace nomad_xr4000_driver {
namespace {

constexpr std::uint64_t kInterval = 5000;  // µs: 200 Hz.
constexpr std::size_t kCommandCount = 6, kStateCount = 7;
constexpr double kUnit = 1e-3;  // The vendor counts whole mm and mrad.
// A step of 1 mm in the base's position is several newtons at a tool in contact. So the pose is the
// integral of the velocity, pulled toward the odometry only by what rounding cannot explain.
constexpr double kPullPerSample = 0.05;
constexpr double kMaxJump = 0.1;  // m or rad.

}  // namespace

BaseLink::BaseLink(const opspace_hardware::Description& description)
    : Link(description.parameters, "127.0.0.1:47101", kCommandCount, kStateCount, kInterval),
      acceleration_(description.parameters.positive("acceleration", 1)),
      angular_acceleration_(description.parameters.positive("angular_acceleration", 1)) {
  const auto& parameters = description.parameters;
  parameters.allow({"address", "timeout", "connect_timeout", "acceleration", "angular_acceleration",
                    "odom_frame", "base_frame"});
  if (description.joints.size() != 3) parameters.refuse("needs three joints: x, y and yaw");
  joint_count_ = 3;
  for (std::size_t i = 0; i < 3; ++i) {
    const auto& joint = description.joints[i];
    if (!(joint.limit > 0)) parameters.refuse("'" + joint.name + "' has no speed limit");
    limits_[i] = joint.limit;
    add_state(joint.name + "/position");
    add_state(joint.name + "/velocity");
  }
  for (const char* name : kStatusNames) add_state(parameters.owner + "/" + name);
}

std::unique_ptr<opspace_hardware::Transport> BaseLink::connect(
    const opspace_hardware::Address& address) {
  return std::make_unique<TcpTransport>(kMagic, address);
}

BaseLink::Cause BaseLink::correct(const opspace_hardware::Packet& state) noexcept {
  const auto& values = state.values;
  for (std::size_t i = 0; i < kStateCount; ++i) {
    if (!(std::abs(values[i]) < 2e9)) return Cause::kBadReading;
  }
  // The vendor's Y is forward and its X to the right.
  const std::array<double, 3> pose{kUnit * values[1], -kUnit * values[0], kUnit * values[2]};
  std::array<double, 3> error{};
  bool jumped = !has_pose_;
  for (std::size_t i = 0; i < 3; ++i) {
    error[i] = pose[i] - (has_pose_ ? position(i) : 0);
    if (i == 2) error[i] = std::remainder(error[i], 2 * M_PI);
    jumped = jumped || std::abs(error[i]) > kMaxJump;
  }
  if (jumped && running()) return Cause::kBadReading;
  for (std::size_t i = 0; i < 3; ++i) {
    const double beyond_rounding = error[i] - std::clamp(error[i], -kUnit / 2, kUnit / 2);
    if (!has_pose_) states_[2 * i] = 0;
    states_[2 * i] += jumped ? error[i] : kPullPerSample * beyond_rounding;
    states_[6 + i] = (static_cast<int>(values[6]) >> i) & 1;
  }
  has_pose_ = true;
  body_velocity_ = {kUnit * values[4], -kUnit * values[3], kUnit * values[5]};
  return Cause::kNone;
}

BaseLink::Cause BaseLink::convert_state(const opspace_hardware::Packet& state, Age age) noexcept {
  if (age == Age::kFirst) has_pose_ = false;
  const bool continuous = has_pose_ && alive() && now() > previous_time_;
  const double period = continuous ? std::min(1e-6 * (now() - previous_time_), 0.1) : 0;
  previous_time_ = now();
  for (std::size_t i = 0; continuous && i < 3; ++i) states_[2 * i] += period * states_[2 * i + 1];
  const Cause cause = age != Age::kOld ? correct(state) : Cause::kNone;
  if (!alive()) body_velocity_ = {};
  const double cosine = std::cos(position(2)), sine = std::sin(position(2));
  states_[1] = cosine * body_velocity_[0] - sine * body_velocity_[1];
  states_[3] = sine * body_velocity_[0] + cosine * body_velocity_[1];
  states_[5] = body_velocity_[2];
  return cause;
}

void BaseLink::convert_command(const double* commands, double* values) noexcept {
  std::fill_n(values, 3, 0.0);
  values[3] = values[4] = std::ceil(acceleration_ / kUnit);
  values[5] = std::ceil(angular_acceleration_ / kUnit);
  if (commands == nullptr) return;
  // One factor for all three keeps the direction of motion.
  double excess = 1;
  for (std::size_t i = 0; i < 3; ++i) excess = std::max(excess, std::abs(commands[i]) / limits_[i]);
  const double x = commands[0] / excess, y = commands[1] / excess;
  const double cosine = std::cos(position(2)), sine = std::sin(position(2));
  values[0] = std::round((sine * x - cosine * y) / kUnit);
  values[1] = std::round((cosine * x + sine * y) / kUnit);
  values[2] = std::round(commands[2] / excess / kUnit);
}

}  // namespace nomad_xr4000_driver
