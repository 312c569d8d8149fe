#include "nomad_xr4000_driver/tcp_transport.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <chrono>
#include <system_error>

namespace nomad_xr4000_driver {

using opspace_hardware::Descriptor;
using opspace_hardware::kHeaderSize;
using opspace_hardware::kMaxPacketSize;
using opspace_hardware::Packet;
using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

TcpTransport::TcpTransport(const opspace_hardware::Magic& magic,
                           const opspace_hardware::Address& address)
    : magic_(magic), address_(address), wake_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
  if (wake_.get() < 0) throw std::system_error(errno, std::generic_category(), "eventfd");
  thread_ = std::thread([this] { work(); });
}

TcpTransport::~TcpTransport() {
  closing_ = true;
  eventfd_write(wake_.get(), 1);
  thread_.join();
}

void TcpTransport::send(const Packet& packet) noexcept {
  outbox_.push(packet);
  eventfd_write(wake_.get(), 1);
}

short TcpTransport::wait(int socket, short events, int milliseconds) {
  pollfd watched[] = {{socket, events, 0}, {wake_.get(), POLLIN, 0}};
  ::poll(watched, 2, milliseconds);
  eventfd_t ignored;
  if (watched[1].revents != 0) eventfd_read(wake_.get(), &ignored);
  return watched[0].revents;
}

void TcpTransport::discard_outbox() {
  for (Packet packet; outbox_.pop(packet);) {
  }
}

void TcpTransport::work() {
  while (!closing_) {
    {
      const Descriptor socket(
          ::socket(address_.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
      if (connect(socket.get())) {
        discard_outbox();
        exchange(socket.get());
        broke_ = true;
      }
    }
    for (const auto end = Clock::now() + 100ms; !closing_ && Clock::now() < end;) wait(-1, 0, 100);
  }
}

bool TcpTransport::connect(int socket) {
  const int on = 1;
  setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (::connect(socket, address_.get(), address_.size) == 0) return true;
  if (errno != EINPROGRESS) return false;
  for (const auto end = Clock::now() + 1s; !closing_ && Clock::now() < end;) {
    const short events = wait(socket, POLLOUT, 100);
    if (events != 0) return events == POLLOUT;
  }
  return false;
}

/// Returns when the connection is of no more use. A stream that has been garbled, or cut in the
/// middle of a packet, has lost its framing, so that ends it too.
void TcpTransport::exchange(int socket) {
  std::array<std::uint8_t, kMaxPacketSize> in, out;
  std::size_t filled = 0, wanted = kHeaderSize;
  Packet packet;
  for (bool last = false; !last;) {
    if (!closing_) wait(socket, POLLIN, -1);
    last = closing_;  // Read before the outbox, so that a final stop still leaves.
    while (outbox_.pop(packet)) {
      const auto size = static_cast<ssize_t>(encode(magic_, packet, out.data()));
      if (::send(socket, out.data(), size, MSG_NOSIGNAL) != size) return;
    }
    for (int reads = 0; reads < 256; ++reads) {
      const ssize_t size = ::recv(socket, in.data() + filled, wanted - filled, 0);
      if (size < 0 && (errno == EAGAIN || errno == EINTR)) break;
      if (size <= 0) return;
      filled += size;
      if (filled < wanted) continue;
      if (wanted == kHeaderSize) {
        wanted = opspace_hardware::packet_size(magic_, in.data());
        if (wanted == 0) return;
        continue;
      }
      if (!decode(magic_, in.data(), filled, packet)) return;
      inbox_.push(packet);
      filled = 0;
      wanted = kHeaderSize;
    }
  }
}

}  // namespace nomad_xr4000_driver
