// The ROS-free C++ of both links behind a C interface, so that Python tests can drive it.
#include <cstring>

#include "nomad_xr4000_driver/base_link.hpp"
#include "nomad_xr4000_driver/tcp_transport.hpp"
#include "opspace_hardware/drive_link.hpp"

using namespace opspace_hardware;

namespace {

struct Counts {
  int sent = 0, received = 0, broken = 0;
};

/// Lets a test wait for the transport's thread, not for a time.
template <typename Real>
struct CountingTransport : Real {
  CountingTransport(const Magic& magic, const Address& address, Counts& counts)
      : Real(magic, address), counts(counts) {}
  void send(const Packet& packet) noexcept override {
    ++counts.sent;
    Real::send(packet);
  }
  bool receive(Packet& packet) noexcept override {
    return Real::receive(packet) && ++counts.received;
  }
  bool broke() noexcept override { return Real::broke() && ++counts.broken; }
  Counts& counts;
};

template <typename Real, typename RealTransport>
struct CountingLink : Real {
  CountingLink(const Description& description, Counts& counts)
      : Real(description), counts(counts) {}
  std::unique_ptr<Transport> connect(const Address& address) override {
    if constexpr (std::is_same_v<Real, DriveLink>) {
      return std::make_unique<CountingTransport<RealTransport>>(this->magic(), address, counts);
    } else {
      return std::make_unique<CountingTransport<RealTransport>>(Real::kMagic, address, counts);
    }
  }
  Counts& counts;
};

struct Host {
  Description description;
  Parameters* parameters = &description.parameters;
  Counts counts;
  std::unique_ptr<Link> link;
  std::string error;
};

template <typename Action>
const char* attempt(Host* host, Action action) {
  try {
    action();
    return nullptr;
  } catch (const std::exception& error) {
    return (host->error = error.what()).c_str();
  }
}

}  // namespace

extern "C" {

Host* create(const char* name) {
  auto* host = new Host;
  host->parameters->owner = name;
  return host;
}
void destroy(Host* host) { delete host; }
void add_joint(Host* host, const char* name, double limit) {
  host->description.joints.push_back({name, limit});
}
void set_command(Host* host, const char* name) { host->description.command = name; }
void add_sensor(Host* host, const char* name) {
  host->description.sensors.push_back({name, {}, {name, {}}});
  host->parameters = &host->description.sensors.back().parameters;
}
void add_channel(Host* host, const char* name) {
  host->description.sensors.back().channels.push_back(name);
}
void add_transmission(Host* host, const char* name, const char* type) {
  host->description.transmissions.push_back({type, {}, {}, {}, {name, {}}});
  host->parameters = &host->description.transmissions.back().parameters;
}
void add_driven_joint(Host* host, const char* name, double reduction, double offset) {
  auto& transmission = host->description.transmissions.back();
  transmission.joints.push_back(name);
  transmission.reductions.push_back(reduction);
  transmission.offsets.push_back(offset);
}
void add_parameter(Host* host, const char* key, const char* value) {
  host->parameters->values[key] = value;
}

const char* build(Host* host, int base) {
  using namespace nomad_xr4000_driver;
  return attempt(host, [&] {
    if (base) {
      host->link.reset(new CountingLink<BaseLink, TcpTransport>(host->description, host->counts));
    } else {
      host->link.reset(new CountingLink<DriveLink, UdpTransport>(host->description, host->counts));
    }
  });
}
const char* open_link(Host* host) {
  return attempt(host, [&] { host->link->open(); });
}
const char* wait_for_peer(Host* host) {
  return attempt(host, [&] { host->link->wait_for_peer([] { return true; }); });
}
int read_link(Host* host, double now) { return host->link->read(now); }
int write_link(Host* host, const double* commands) { return host->link->write(commands); }
void hold(Host* host) { host->link->hold(); }
void status(Host* host, int* out) {
  const Link& link = *host->link;
  const int values[] = {static_cast<int>(link.fault()),
                        link.running(),
                        link.alive(),
                        static_cast<int>(link.lost()),
                        host->counts.sent,
                        host->counts.received,
                        host->counts.broken};
  std::memcpy(out, values, sizeof values);
}
const char* state_name(Host* host, int index) {
  const auto& names = host->link->state_names();
  return index < static_cast<int>(names.size()) ? names[index].c_str() : nullptr;
}
const double* states(Host* host) { return host->link->states().data(); }

/// Decodes and encodes again. Returns the size, or 0 if the bytes are refused.
int recode(const std::uint8_t* bytes, int size, std::uint8_t* out) {
  // An exact copy, so that a sanitizer sees any read past the end.
  const std::vector<std::uint8_t> copy(bytes, bytes + size);
  Packet packet;
  if (!decode(Magic{'O', 'P', 'S', 'D'}, copy.data(), size, packet)) return 0;
  return encode(Magic{'O', 'P', 'S', 'D'}, packet, out);
}
}
