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
  /// As `post`, but waits for the servo thread, and throws if that refuses. While the controller is
  /// inactive, a parameter's request is kept for the next activation.
  void call(int request, const std::vector<double>& values, bool is_parameter = false);
  /// Reports a request that failed before it could be posted, in order with the others.
  void refuse(const std::string& why, std::uint64_t id = 0);
  /// The reason for the latest refusal.
  std::string explain(const Receipts& receipts) const;

  /// Targets belong to one activation: those still queued when it ends are never applied.
  void open() { activation_ = ++activations_; }
  void close() { activation_ = 0; }
  bool is_open() const { return activation_ != 0; }

  /// Servo. Applies what waits.
  void deliver() noexcept;
  /// Servo. Applies one request now.
  opspace::Refusal apply(int request, const double* values, int size,
                         std::uint64_t id = 0) noexcept;
  /// Servo.
  const Receipts& receipts() const { return receipts_; }

 private:
  static constexpr std::size_t kCapacity = 512;
  static constexpr int kRefused = -1;

  struct Letter {
    int request = kRefused;
    int size = 0;
    std::uint64_t id = 0;
    std::uint64_t ticket = 0;      ///< Not zero if a caller waits for the answer.
    std::uint64_t activation = 0;  ///< Zero if it holds for any.
    std::array<double, 2 * opspace::kMaxJoints> values{};
  };

  Letter write(int request, const std::vector<double>& values, bool is_parameter) const;
  void push(const Letter& letter);

  opspace::Controller& law_;
  realtime_tools::LockFreeSPSCQueue<Letter> letters_{kCapacity};
  mutable std::mutex writer_;  ///< Makes one producer of all callbacks.
  std::string reason_;

  std::mutex caller_;
  std::uint64_t tickets_ = 0;
  std::atomic<std::uint64_t> awaited_{0}, answered_{0};
  std::atomic<opspace::Refusal> answer_{nullptr};

  std::uint64_t activations_ = 0;
  std::atomic<std::uint64_t> activation_{0};
  Receipts receipts_;
};

}  // namespace opspace_controllers
