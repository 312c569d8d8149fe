// How packets reach the far end.
#pragma once

#include <sys/socket.h>

#include <string>

#include "opspace_hardware/packet.hpp"

namespace opspace_hardware {

/// `send`, `receive` and `broke` run in the control loop: they neither block nor allocate.
class Transport {
 public:
  virtual ~Transport() = default;
  /// A packet that cannot leave at once is dropped; the far end sees the gap.
  virtual void send(const Packet& packet) noexcept = 0;
  /// The next intact packet, if one is waiting.
  virtual bool receive(Packet& packet) noexcept = 0;
  /// Whether a connection has been lost since the last call.
  virtual bool broke() noexcept { return false; }
};

/// "host:port" or "[IPv6]:port". Throws std::invalid_argument.
struct Address {
  explicit Address(const std::string& text);
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }

  sockaddr_storage storage{};
  socklen_t size = 0;
};

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int value) noexcept : value_(value) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();
  int get() const noexcept { return value_; }

 private:
  int value_;
};

/// A connected socket, so the kernel discards datagrams from anyone but the peer.
class UdpTransport : public Transport {
 public:
  UdpTransport(const Magic& magic, const Address& address);
  void send(const Packet& packet) noexcept override;
  bool receive(Packet& packet) noexcept override;

 private:
  Magic magic_;
  Descriptor socket_;
  std::array<std::uint8_t, kMaxPacketSize + 1> bytes_{};
};

}  // namespace opspace_hardware
