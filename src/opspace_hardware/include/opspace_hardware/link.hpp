// The controller's end of a link: session, watchdog, and the rule for releasing the brakes.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "opspace_hardware/description.hpp"
#include "opspace_hardware/transport.hpp"

namespace opspace_hardware {

/// Times are microseconds of the control loop's clock, which may be simulated.
/// `read`, `write` and `hold` neither block nor allocate. A fault lasts until the next `open`.
class Link {
 public:
  virtual ~Link() = default;

  /// Starts a new session, holding. Throws std::exception if there can be no socket.
  void open();
  /// Blocks until the far end answers. Throws std::runtime_error if it does not within
  /// `connect_timeout`, or does not fit the description.
  void wait_for_peer(const std::function<bool()>& keep_waiting);
  void close();

  /// Takes in what has arrived. False after a fault.
  bool read(std::uint64_t now) noexcept;
  /// One command a joint. Holds until they are all finite for the first time; from then on one
  /// that is not finite is a fault. False after a fault.
  bool write(const double* commands) noexcept;
  /// Brakes on, without a fault.
  void hold() noexcept;

  bool running() const noexcept { return running_; }
  /// Whether a packet has gone there and back within the timeout.
  bool alive() const noexcept;
  Cause fault() const noexcept { return fault_; }
  /// Why the far end refuses to run, if it does.
  Cause peer_cause() const noexcept { return state_.cause; }
  /// Packets from the far end that were lost, garbled or out of order in this session.
  std::uint64_t lost() const noexcept { return lost_; }
  const std::string& address() const { return address_; }

  /// State interfaces, as "<component>/<interface>", and their values in SI units.
  const std::vector<std::string>& state_names() const { return state_names_; }
  const std::vector<double>& states() const noexcept { return states_; }

 protected:
  /// A packet is the first of its session, has arrived in this cycle, or has been seen before.
  enum class Age { kFirst, kNew, kOld };

  /// `interval` is the least time between two packets that do not change the mode.
  Link(const Parameters& parameters, const std::string& default_address, std::size_t command_count,
       std::size_t state_count, std::uint64_t interval);

  virtual std::unique_ptr<Transport> connect(const Address& address) = 0;
  /// Updates `states_` from the newest packet.
  virtual Cause convert_state(const Packet& state, Age age) noexcept = 0;
  /// Fills in a packet's values. `commands` is null unless running.
  virtual void convert_command(const double* commands, double* values) noexcept = 0;

  void add_state(const std::string& name);
  std::uint64_t now() const noexcept { return now_; }

  std::vector<double> states_;
  std::size_t joint_count_ = 0;

 private:
  bool accept(const Packet& packet) noexcept;
  void send(Mode mode, const double* commands) noexcept;
  void stop(Cause cause) noexcept;

  std::string address_;
  std::uint64_t timeout_;
  double connect_timeout_;
  std::size_t command_count_, state_count_;
  std::uint64_t interval_;
  std::vector<std::string> state_names_;

  std::unique_ptr<Transport> transport_;
  Packet command_, state_, incoming_;
  bool has_state_ = false, running_ = false;
  Cause fault_ = Cause::kNone;
  std::uint64_t now_ = 0, running_since_ = 0, next_send_ = 0, lost_ = 0;
  double loss_level_ = 0;
};

}  // namespace opspace_hardware
