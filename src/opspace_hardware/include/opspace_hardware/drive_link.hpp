// The drive link: an arm and its sensors, behind an I/O computer, over UDP.
#pragma once

#include "opspace_hardware/link.hpp"
#include "opspace_hardware/transmission.hpp"

namespace opspace_hardware {

/// States: each joint's position, velocity and effort, then each sensor's channels.
/// Efforts are NaN while the brakes hold, and channels while the link is down.
class DriveLink : public Link {
 public:
  /// Throws std::invalid_argument.
  explicit DriveLink(const Description& description);

  /// Each kind of command has its own, so that no far end takes a position for an effort.
  Magic magic() const { return {'O', 'P', 'S', static_cast<char>(kind_)}; }

 private:
  enum class Command : char { kEffort = 'D', kPosition = 'P', kVelocity = 'V' };

  struct Drive {
    Transmission transmission;
    std::vector<std::size_t> joints;  ///< A motor has the place of its joint in the packet.
  };

  std::unique_ptr<Transport> connect(const Address& address) override;
  Cause convert_state(const Packet& state, Age age) noexcept override;
  void convert_command(const double* commands, double* values) noexcept override;
  bool convert_joints(Drive& drive, const Packet& state) noexcept;

  Command kind_ = Command::kEffort;
  std::vector<Drive> drives_;
  std::vector<double> limits_, channel_scale_, channel_offset_, sent_, previous_readings_;
  std::uint64_t previous_stamp_ = 0;
};

}  // namespace opspace_hardware
