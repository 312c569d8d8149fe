#include "reporter.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace opspace_controllers {
namespace {

using namespace std::chrono_literals;

/// For how long the reporting thread may stall before ticks are lost, in seconds.
constexpr double kBufferedTime = 4;
constexpr auto kFlushInterval = 250ms;

std::size_t capacity(const opspace::Controller& law) {
  constexpr int kOverhead = 64;  // A tick's trailer and requests, beside a trajectory's point.
  return static_cast<std::size_t>(std::max(kBufferedTime * law.settings().rate, 1000.0)) *
         (law.row_size() + 3 * law.model().size() + kOverhead);
}

}  // namespace

Reporter::Reporter(rclcpp_lifecycle::LifecycleNode& node, opspace::Controller& law,
                   const std::string& run_header, const Options& options, Frames& frames,
                   const Inbox& inbox)
    : law_(law),
      frames_(frames),
      inbox_(inbox),
      logger_(node.get_logger()),
      ticks_per_state_(std::max(1L, std::lround(law.settings().rate / options.state_rate))),
      recorder_(capacity(law)),
      outputs_(node, law, run_header) {
  if (!options.record.empty()) {
    bag_ = std::make_unique<Bag>(options.record, run_header);
    RCLCPP_INFO(logger_, "recording to %s", bag_->path().c_str());
  }
  thread_ = std::thread([this] { run(); });
  law_.record_to(&recorder_);
}

Reporter::~Reporter() {
  law_.record_to(nullptr);
  running_ = false;
  thread_.join();
}

void Reporter::finish_tick(std::int64_t stamp, double duration) noexcept {
  const Trailer trailer{ticks_++, recorder_.dropped(),  stamp,
                        duration, law_.command().fault, inbox_.receipts()};
  std::array<double, sizeof trailer / sizeof(double)> bits;
  static_assert(sizeof bits == sizeof trailer);
  std::memcpy(bits.data(), &trailer, sizeof trailer);
  recorder_.push(kTrailer, bits.data(), bits.size());
}

void Reporter::run() {
  // The servo thread makes no system call to wake this one, so it polls.
  const std::chrono::duration<double> pause(
      std::clamp(0.25 * static_cast<double>(ticks_per_state_) / law_.settings().rate, 1e-3, 1e-2));
  auto next_flush = std::chrono::steady_clock::now();
  while (running_) {
    drain();
    if (const auto now = std::chrono::steady_clock::now(); now >= next_flush) {
      log([](Bag& bag) { bag.flush(); });
      next_flush = now + kFlushInterval;
    }
    std::this_thread::sleep_for(pause);
  }
  drain();
}

void Reporter::drain() {
  for (int kind = 0; recorder_.pop(kind, entry_);) {
    if (kind == opspace::Recorder::kTick) {
      row_.swap(entry_);
    } else if (kind == kTrailer) {
      Trailer trailer;
      std::memcpy(static_cast<void*>(&trailer), entry_.data(), sizeof trailer);
      take(trailer);
    } else {
      const auto& name = law_.declarations().requests[kind].name;
      log([&](Bag& bag) { bag.add_request(next_tick_, name, entry_); });
      outputs_.follow(name, entry_);
    }
  }
}

void Reporter::take(const Trailer& trailer) {
  const Trailer previous = std::exchange(previous_, trailer);
  next_tick_ = trailer.tick + 1;
  if (trailer.dropped != previous.dropped) {
    // Its row or a request may be missing. Leaving the tick out marks the gap in the log.
    if (bag_) trouble_ = "the log has a gap: the disk or the computer did not keep up";
    return;
  }
  log([&](Bag& bag) {
    bag.add_tick(trailer.tick, std::max<std::int64_t>(trailer.stamp, 0), row_);
  });
  frames_.advance(trailer.stamp, Row{law_, row_}.find("input.position", law_.model().size()));
  longest_tick_ = std::max(longest_tick_, trailer.duration);
  if (trailer.tick % ticks_per_state_ == 0 || trailer.fault != previous.fault) publish(trailer);
}

void Reporter::publish(const Trailer& trailer) {
  opspace_msgs::msg::State state;
  state.header.stamp = rclcpp::Time(std::max<std::int64_t>(trailer.stamp, 0));
  if (trailer.fault != 0) state.fault = law_.declarations().faults[trailer.fault].name;
  state.tick_time = std::exchange(longest_tick_, 0);
  state.last_request = trailer.receipts.last_request;
  state.refused_request = trailer.receipts.refused_request;
  state.refusal = inbox_.explain(trailer.receipts);
  if (std::exchange(refusals_, trailer.receipts.refusals) != trailer.receipts.refusals)
    RCLCPP_WARN_THROTTLE(logger_, steady_, 1000, "refused %s", state.refusal.c_str());
  try {
    outputs_.publish({law_, row_}, std::move(state), trouble_);
  } catch (const rclcpp::exceptions::RCLError&) {
    // ROS is shutting down. The log must still be finished.
  }
}

template <typename Write>
void Reporter::log(Write write) {
  if (!bag_) return;
  try {
    write(*bag_);
  } catch (const opspace::Error& error) {
    trouble_ = std::string("recording has stopped: ") + error.what();
    RCLCPP_ERROR(logger_, "%s", trouble_.c_str());
    bag_.reset();
  }
}

}  // namespace opspace_controllers
