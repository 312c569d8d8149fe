// Carries requests from ROS callbacks to the servo thread, and their outcome back.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <opspace/controller.hpp>
#include <realtime_tools/lock_free_queue.hpp>
#include <string>
#include <vector>

namespace opspace_controllers {

/// What became of the requests dealt with so far.
struct Receipts {
  std::uint64_t last_request = 0, refused_request = 0;
  std::uint64_t refusals = 0;
  int refused_kind = -1;
  opspace::Refusal refusal = nullptr;  ///< Null if a callback refused: see Inbox::explain.
};

class Inbox {
 public:
  explicit Inbox(opspace::Controller& law) : law_(law) {}

  /// Queues a request. Throws opspace::ArgumentError if it cannot.
  void post(int request, const std::vector<double>& values, std::uint64_t id = 0);
  /// As `post`, but it outlasts activations, and may be queued before the first.
  void post_lasting(int request, const std::vector<double>& values);
  /// As `post`, but waits for the servo thread, and throws if that refuses. While the controller is
  /// inactive, a parameter's request is kept for the next activation.
  void call(int request, const std::vector<double>& values, bool is_parameter = false);
  /// Reports a request that failed before it could be posted, in order with the others.
  void refuse(const std::string& why, std::uint64_t id = 0);
  /// The reason for the latest refusal.
  std::string explain(const Receipts& receipts) const;

  /// Targets belong to one activation: those still queued when it ends are never applied.
  void open(bool chained);
  void close() { activation_ = 0; }
  bool is_open() const { return activation_ != 0; }
  /// Zero while inactive.
  std::uint64_t activation() const { return activation_; }
  /// The same, but throws opspace::ArgumentError unless targets are taken from topics now.
  std::uint64_t activation_for_target() const;
  /// Whether the next tick will deliver all that waits.
  bool is_nearly_empty() const { return waiting_ < kMostInOneTick; }

  /// Servo. Call in each tick after which no earlier target may be sent again.
  void interrupt() noexcept { ++interruptions_; }
  std::uint64_t interruptions() const { return interruptions_; }

  /// The latest tick's time in nanoseconds, or zero before the first. It may be a simulator's even
  /// where the node's clock is not.
  std::int64_t time() const { return time_; }

  /// Servo. Applies what waits.
  void deliver(std::int64_t time) noexcept;
  /// Servo. Applies one request now.
  opspace::Refusal apply(int request, const double* values, int size,
                         std::uint64_t id = 0) noexcept;
  /// Servo.
  const Receipts& receipts() const { return receipts_; }

 private:
  static constexpr std::size_t kCapacity = 512;
  static constexpr int kRefused = -1;
  /// A flood of messages must not lengthen the tick without bound.
  static constexpr int kMostInOneTick = 32;

  struct Letter {
    int request = kRefused;
    int size = 0;
    std::uint64_t id = 0;
    std::uint64_t ticket = 0;      ///< Not zero if a caller waits for the answer.
    std::uint64_t activation = 0;  ///< Zero if it holds for any.
    std::array<double, 3 * opspace::kMaxJoints + 1> values{};
  };

  Letter write(int request, const std::vector<double>& values, bool lasting) const;
  void push(const Letter& letter);

  opspace::Controller& law_;
  realtime_tools::LockFreeSPSCQueue<Letter> letters_{kCapacity};
  std::atomic<int> waiting_{0};
  mutable std::mutex writer_;  ///< Makes one producer of all callbacks.
  std::string reason_;

  std::mutex caller_;
  std::uint64_t tickets_ = 0;
  std::atomic<std::uint64_t> awaited_{0}, answered_{0};
  std::atomic<opspace::Refusal> answer_{nullptr};

  std::uint64_t activations_ = 0;
  std::atomic<std::uint64_t> activation_{0}, interruptions_{0};
  std::atomic<std::int64_t> time_{0};
  std::atomic<bool> chained_{false};
  Receipts receipts_;
};

}  // namespace opspace_controllers
