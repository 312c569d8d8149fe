// The packet that the drive link and the base link share. docs/hardware.md is its specification.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace opspace_hardware {

using Magic = std::array<char, 4>;

inline constexpr std::uint8_t kVersion = 1;
inline constexpr std::size_t kHeaderSize = 36;
inline constexpr std::size_t kChecksumSize = 4;
/// Keeps a packet within one Ethernet frame.
inline constexpr std::size_t kMaxValues = 176;
inline constexpr std::size_t kMaxPacketSize = kHeaderSize + 8 * kMaxValues + kChecksumSize;

enum class Kind : std::uint8_t { kCommand = 1, kState = 2 };

enum class Mode : std::uint8_t { kHold = 0, kRun = 1, kStopped = 2 };

/// Why an end stopped. A newer peer may send others.
enum class Cause : std::uint8_t {
  kNone = 0,
  kTimeout = 1,
  kPacketLoss = 2,
  kDisconnected = 3,
  kBadCommand = 4,
  kBadReading = 5,
  kLayout = 6,
  kEmergencyStop = 7,
  kDriveFault = 8,
};

const char* describe(Cause cause) noexcept;

struct Packet {
  Kind kind = Kind::kCommand;
  Mode mode = Mode::kHold;
  Cause cause = Cause::kNone;
  std::uint32_t session = 0;
  std::uint32_t sequence = 0;
  std::uint64_t stamp = 0;  ///< The sender's clock, in microseconds.
  std::uint64_t echo = 0;   ///< The newest stamp that the sender has received; 0 for none.
  std::uint32_t count = 0;
  std::array<double, kMaxValues> values{};
};

/// Writes at most kMaxPacketSize bytes and returns their number.
std::size_t encode(const Magic& magic, const Packet& packet, std::uint8_t* bytes) noexcept;

/// The size of the packet that starts with these kHeaderSize bytes, or 0 if none can.
std::size_t packet_size(const Magic& magic, const std::uint8_t* header) noexcept;

/// Leaves `packet` alone and returns false unless the bytes are exactly one intact packet.
bool decode(const Magic& magic, const std::uint8_t* bytes, std::size_t size,
            Packet& packet) noexcept;

}  // namespace opspace_hardware
