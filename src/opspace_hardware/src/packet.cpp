#include "opspace_hardware/packet.hpp"

#include <algorithm>
#include <cstring>

namespace opspace_hardware {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "Fields are copied as they lie in memory");

constexpr std::array<std::uint32_t, 256> crc_table() {
  std::array<std::uint32_t, 256> table{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t value = byte;
    for (int bit = 0; bit < 8; ++bit) value = (value >> 1) ^ ((value & 1) ? 0xEDB88320u : 0u);
    table[byte] = value;
  }
  return table;
}

/// The CRC-32 of Ethernet and zlib.
std::uint32_t checksum(const std::uint8_t* bytes, std::size_t size) {
  static constexpr auto kTable = crc_table();
  std::uint32_t value = 0xFFFFFFFFu;
  for (std::size_t i = 0; i < size; ++i) value = (value >> 8) ^ kTable[(value ^ bytes[i]) & 0xFF];
  return ~value;
}

template <typename T>
void put(std::uint8_t* bytes, const T& value) {
  std::memcpy(bytes, &value, sizeof value);
}

template <typename T>
T get(const std::uint8_t* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

}  // namespace

const char* describe(Cause cause) noexcept {
  switch (cause) {
    case Cause::kNone:
      return "none";
    case Cause::kTimeout:
      return "no packet went there and back in time";
    case Cause::kPacketLoss:
      return "too many packets were lost, garbled or out of order";
    case Cause::kDisconnected:
      return "the connection was lost";
    case Cause::kBadCommand:
      return "a command was not finite";
    case Cause::kBadReading:
      return "a joint reading was not finite or not possible";
    case Cause::kLayout:
      return "the two ends disagree on the number of motors or sensor channels";
    case Cause::kEmergencyStop:
      return "emergency stop";
    case Cause::kDriveFault:
      return "a drive reports a fault";
  }
  return "the far end stopped for a cause unknown to this version";
}

std::size_t encode(const Magic& magic, const Packet& packet, std::uint8_t* bytes) noexcept {
  const auto count = std::min<std::uint32_t>(packet.count, kMaxValues);
  put(bytes, magic);
  put(bytes + 4, kVersion);
  put(bytes + 5, packet.kind);
  put(bytes + 6, packet.mode);
  put(bytes + 7, packet.cause);
  put(bytes + 8, packet.session);
  put(bytes + 12, packet.sequence);
  put(bytes + 16, packet.stamp);
  put(bytes + 24, packet.echo);
  put(bytes + 32, count);
  std::memcpy(bytes + kHeaderSize, packet.values.data(), 8 * count);
  const std::size_t size = kHeaderSize + 8 * count;
  put(bytes + size, checksum(bytes, size));
  return size + kChecksumSize;
}

std::size_t packet_size(const Magic& magic, const std::uint8_t* header) noexcept {
  const auto count = get<std::uint32_t>(header + 32);
  const bool valid = get<Magic>(header) == magic && header[4] == kVersion &&
                     (header[5] == 1 || header[5] == 2) && header[6] <= 2 && count <= kMaxValues;
  return valid ? kHeaderSize + 8 * count + kChecksumSize : 0;
}

bool decode(const Magic& magic, const std::uint8_t* bytes, std::size_t size,
            Packet& packet) noexcept {
  if (size < kHeaderSize || size != packet_size(magic, bytes)) return false;
  const std::size_t body = size - kChecksumSize;
  if (get<std::uint32_t>(bytes + body) != checksum(bytes, body)) return false;
  packet.kind = get<Kind>(bytes + 5);
  packet.mode = get<Mode>(bytes + 6);
  packet.cause = get<Cause>(bytes + 7);
  packet.session = get<std::uint32_t>(bytes + 8);
  packet.sequence = get<std::uint32_t>(bytes + 12);
  packet.stamp = get<std::uint64_t>(bytes + 16);
  packet.echo = get<std::uint64_t>(bytes + 24);
  packet.count = get<std::uint32_t>(bytes + 32);
  std::memcpy(packet.values.data(), bytes + kHeaderSize, 8 * packet.count);
  return true;
}

}  // namespace opspace_hardware
