#include "opspace_hardware/transport.hpp"

#include <netdb.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <system_error>

namespace opspace_hardware {

Address::Address(const std::string& text) {
  const auto colon = text.rfind(':');
  std::string host = text.substr(0, colon);
  const std::string port = colon == std::string::npos ? "" : text.substr(colon + 1);
  if (host.empty() || port.empty() || port.size() > 5 ||
      port.find_first_not_of("0123456789") != std::string::npos || std::stoi(port) < 1 ||
      std::stoi(port) > 65535) {
    throw std::invalid_argument("the address '" + text + "' is not of the form host:port");
  }
  addrinfo hints{};
  hints.ai_family = AF_INET;
  if (host.front() == '[' && host.back() == ']') {
    host = host.substr(1, host.size() - 2);
    hints.ai_family = AF_INET6;
  }
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.c_str(), port.c_str(), &hints, &found)) {
    throw std::invalid_argument("cannot resolve '" + host + "': " + gai_strerror(error));
  }
  size = found->ai_addrlen;
  std::memcpy(&storage, found->ai_addr, size);
  freeaddrinfo(found);
}

Descriptor::~Descriptor() {
  if (value_ >= 0) ::close(value_);
}

UdpTransport::UdpTransport(const Magic& magic, const Address& address)
    : magic_(magic),
      socket_(::socket(address.storage.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  if (socket_.get() < 0 || ::connect(socket_.get(), address.get(), address.size) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot open a UDP socket");
  }
}

void UdpTransport::send(const Packet& packet) noexcept {
  ::send(socket_.get(), bytes_.data(), encode(magic_, packet, bytes_.data()), 0);
}

bool UdpTransport::receive(Packet& packet) noexcept {
  // Bounded, so that a stream of garbage cannot hold up the control loop.
  for (int attempt = 0; attempt < 16; ++attempt) {
    const ssize_t size = ::recv(socket_.get(), bytes_.data(), bytes_.size(), 0);
    if (size < 0 && errno != ECONNREFUSED && errno != EINTR) return false;
    if (size > 0 && decode(magic_, bytes_.data(), size, packet)) return true;
  }
  return false;
}

}  // namespace opspace_hardware
