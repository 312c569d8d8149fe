#include "opspace_hardware/link.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <random>
#include <stdexcept>
#include <thread>

namespace opspace_hardware {
namespace {

// Each missing packet raises a level by one, and each good one lowers it a little. So a burst of
// more than eight stops the link, and so does a steady loss of more than one in twenty.
constexpr double kMaxLossLevel = 8;
constexpr double kLossForgiven = 0.05;
constexpr int kMaxPacketsPerCycle = 64;
constexpr double kMaxTimeout = 10;

bool all_finite(const double* values, std::size_t size) {
  return std::all_of(values, values + size, [](double value) { return std::isfinite(value); });
}

}  // namespace

Link::Link(const Parameters& parameters, const std::string& default_address,
           std::size_t command_count, std::size_t state_count, std::uint64_t interval)
    : address_(parameters.text("address", default_address)),
      connect_timeout_(parameters.positive("connect_timeout", 10)),
      command_count_(command_count),
      state_count_(state_count),
      interval_(interval) {
  const double timeout = parameters.positive("timeout", 0.05);
  if (timeout > kMaxTimeout) parameters.refuse("timeout is in seconds, and at most 10");
  timeout_ = std::llround(1e6 * timeout);
  if (state_count > kMaxValues) {
    parameters.refuse("needs " + std::to_string(state_count) + " values, and a packet holds " +
                      std::to_string(kMaxValues));
  }
}

void Link::add_state(const std::string& name) {
  state_names_.push_back(name);
  states_.push_back(NAN);
}

void Link::open() {
  close();
  transport_ = connect(Address(address_));
  command_ = state_ = Packet{};
  command_.session = std::random_device()();
  command_.count = command_count_;
  has_state_ = false;
  fault_ = Cause::kNone;
  now_ = next_send_ = lost_ = 0;
}

void Link::wait_for_peer(const std::function<bool()>& keep_waiting) {
  using Clock = std::chrono::steady_clock;
  const auto start = Clock::now();
  while (!has_state_ && fault_ == Cause::kNone) {
    if (std::chrono::duration<double>(Clock::now() - start).count() > connect_timeout_ ||
        !keep_waiting()) {
      throw std::runtime_error("no answer from " + address_ +
                               ". Is the far end running, and not serving another controller?");
    }
    send(Mode::kHold, nullptr);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    read(0);
  }
  if (fault_ == Cause::kNone) return;
  std::string message = address_ + ": " + describe(fault_);
  if (fault_ == Cause::kLayout) {
    message += " (the description has " + std::to_string(command_count_) + " commands and " +
               std::to_string(state_count_) + " readings; the far end sends " +
               std::to_string(state_.count) + " readings)";
  }
  throw std::runtime_error(message);
}

void Link::close() {
  if (running_) hold();
  transport_.reset();
}

bool Link::alive() const noexcept {
  return transport_ && state_.echo != 0 && state_.echo <= now_ && now_ - state_.echo <= timeout_;
}

bool Link::accept(const Packet& packet) noexcept {
  if (packet.kind != Kind::kState || packet.session != command_.session) return false;
  // A far end that was restarted while we held counts from zero again.
  if (running_ || alive()) {
    const auto step = static_cast<std::int32_t>(packet.sequence - state_.sequence);
    if (step <= 0) return false;
    lost_ += step - 1;
    loss_level_ = std::max(0.0, loss_level_ - kLossForgiven) + (step - 1);
  }
  state_ = packet;
  has_state_ = true;
  return true;
}

bool Link::read(std::uint64_t now) noexcept {
  if (!transport_ || fault_ != Cause::kNone) return false;
  now_ = now;
  const bool broke = transport_->broke();
  const Age arrival = has_state_ ? Age::kNew : Age::kFirst;
  Age age = Age::kOld;
  for (int i = 0; i < kMaxPacketsPerCycle && transport_->receive(incoming_); ++i) {
    if (!accept(incoming_)) continue;
    age = arrival;
    // The far end has seen us ask to run, and does not.
    if (running_ && state_.echo > running_since_ && state_.mode != Mode::kRun) {
      stop(state_.cause == Cause::kNone ? Cause::kDisconnected : state_.cause);
    }
  }
  if (has_state_) {
    const bool fits = state_.count == state_count_ && state_.cause != Cause::kLayout;
    stop(fits ? convert_state(state_, age) : Cause::kLayout);
  }
  if (running_ && broke) stop(Cause::kDisconnected);
  if (running_ && !alive()) stop(Cause::kTimeout);
  if (running_ && loss_level_ > kMaxLossLevel) stop(Cause::kPacketLoss);
  return fault_ == Cause::kNone;
}

bool Link::write(const double* commands) noexcept {
  if (!transport_ || fault_ != Cause::kNone) return false;
  if (!all_finite(commands, joint_count_)) {
    running_ ? stop(Cause::kBadCommand) : hold();
  } else if (!running_ && !alive()) {
    stop(Cause::kTimeout);
  } else {
    if (!running_) {
      running_since_ = now_;
      loss_level_ = 0;
    }
    running_ = true;
    send(Mode::kRun, commands);
  }
  return fault_ == Cause::kNone;
}

void Link::hold() noexcept {
  running_ = false;
  if (transport_ && fault_ == Cause::kNone) send(Mode::kHold, nullptr);
}

void Link::stop(Cause cause) noexcept {
  if (cause == Cause::kNone || fault_ != Cause::kNone) return;
  fault_ = cause;
  running_ = false;
  send(Mode::kStopped, nullptr);
}

void Link::send(Mode mode, const double* commands) noexcept {
  const bool early = now_ < next_send_ && next_send_ - now_ <= interval_;
  if (early && mode == command_.mode && now_ != 0) return;
  if (!early) {
    const bool on_schedule = now_ >= next_send_ && now_ - next_send_ < interval_;
    next_send_ = (on_schedule ? next_send_ : now_) + interval_;
  }
  convert_command(commands, command_.values.data());
  if (!all_finite(command_.values.data(), command_count_)) return stop(Cause::kBadCommand);
  command_.mode = mode;
  command_.cause = fault_;
  command_.stamp = now_;
  command_.echo = state_.stamp;
  ++command_.sequence;
  transport_->send(command_);
}

}  // namespace opspace_hardware
