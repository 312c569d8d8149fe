// The base link: the XR4000's three velocities, in the vendor's units and axes, over TCP.
#pragma once

#include <array>

#include "opspace_hardware/link.hpp"

namespace nomad_xr4000_driver {

/// Commands are the velocities of x, y and yaw in the odometry frame. States: each one's position
/// and velocity, then the three status bits as 0 or 1.
class BaseLink : public opspace_hardware::Link {
 public:
  static constexpr opspace_hardware::Magic kMagic{'O', 'P', 'S', 'B'};
  static constexpr std::array<const char*, 3> kStatusNames{"emergency_stop", "joystick",
                                                           "motion_error"};

  /// Throws std::invalid_argument.
  explicit BaseLink(const opspace_hardware::Description& description);

  double position(std::size_t axis) const noexcept { return states_[2 * axis]; }
  /// In the base's own frame, x forward.
  const std::array<double, 3>& body_velocity() const noexcept { return body_velocity_; }
  bool status(std::size_t bit) const noexcept { return states_[6 + bit] == 1; }

 private:
  using Cause = opspace_hardware::Cause;

  std::unique_ptr<opspace_hardware::Transport> connect(
      const opspace_hardware::Address& address) override;
  Cause convert_state(const opspace_hardware::Packet& state, Age age) noexcept override;
  void convert_command(const double* commands, double* values) noexcept override;
  Cause correct(const opspace_hardware::Packet& state) noexcept;

  std::array<double, 3> limits_{}, body_velocity_{};
  double acceleration_, angular_acceleration_;
  std::uint64_t previous_time_ = 0;
  bool has_pose_ = false;
};

}  // namespace nomad_xr4000_driver
