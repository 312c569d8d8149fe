// TCP from a thread of its own, so that a slow base never stalls the control loop.
#pragma once

#include <atomic>
#include <thread>

#include "nomad_xr4000_driver/queue.hpp"
#include "opspace_hardware/transport.hpp"

namespace nomad_xr4000_driver {

/// Connects again by itself. Whether anything may then move is for the Link to say.
class TcpTransport : public opspace_hardware::Transport {
 public:
  TcpTransport(const opspace_hardware::Magic& magic, const opspace_hardware::Address& address);
  ~TcpTransport() override;

  void send(const opspace_hardware::Packet& packet) noexcept override;
  bool receive(opspace_hardware::Packet& packet) noexcept override { return inbox_.pop(packet); }
  bool broke() noexcept override { return broke_.exchange(false); }

 private:
  void work();
  bool connect(int socket);
  void exchange(int socket);
  /// Sleeps until the socket has one of `events`, there is news from the control loop, or
  /// `milliseconds` have passed. Returns the socket's events.
  short wait(int socket, short events, int milliseconds);
  void discard_outbox();

  opspace_hardware::Magic magic_;
  opspace_hardware::Address address_;
  opspace_hardware::Descriptor wake_;
  Queue<opspace_hardware::Packet, 32> outbox_;
  Queue<opspace_hardware::Packet, 64> inbox_;
  std::atomic<bool> broke_{false}, closing_{false};
  std::thread thread_;
};

}  // namespace nomad_xr4000_driver
