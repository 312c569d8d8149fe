// Takes every tick off the servo thread through a lock-free buffer, then logs and publishes it.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <opspace/controller.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <string>
#include <thread>

#include "bag.hpp"
#include "frames.hpp"
#include "inbox.hpp"
#include "options.hpp"
#include "outputs.hpp"

namespace opspace_controllers {

class Reporter {
 public:
  /// The law records into this object for as long as it lives. Throws opspace::Error.
  Reporter(rclcpp_lifecycle::LifecycleNode& node, opspace::Controller& law,
           const std::string& run_header, const Options& options, Frames& frames,
           const Inbox& inbox);
  ~Reporter();

  /// Servo. Call after each update of the law. `duration` is in seconds.
  void finish_tick(std::int64_t stamp, double duration) noexcept;

 private:
  /// Follows each tick's row through the buffer.
  struct Trailer {
    std::uint64_t tick = 0, dropped = 0;
    std::int64_t stamp = 0;
    double duration = 0;
    int fault = 0;
    Receipts receipts;
  };
  static constexpr int kTrailer = opspace::Recorder::kTick - 1;

  void run();
  void drain();
  void take(const Trailer& trailer);
  void publish(const Trailer& trailer);
  template <typename Write>
  void log(Write write);

  opspace::Controller& law_;
  Frames& frames_;
  const Inbox& inbox_;
  rclcpp::Logger logger_;
  rclcpp::Clock steady_{RCL_STEADY_TIME};
  const std::uint64_t ticks_per_state_;
  opspace::Recorder recorder_;
  std::uint64_t ticks_ = 0;  ///< The servo thread's.

  // The reporting thread's.
  Outputs outputs_;
  std::unique_ptr<Bag> bag_;
  std::vector<double> entry_, row_;
  Trailer previous_;
  std::uint64_t next_tick_ = 0, refusals_ = 0;
  double longest_tick_ = 0;
  std::string trouble_;

  std::atomic<bool> running_{true};
  std::thread thread_;
};

}  // namespace opspace_controllers
