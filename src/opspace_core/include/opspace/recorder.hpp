// A lock-free queue from the servo thread to one other thread, for everything a replay needs.
#pragma once

#include <atomic>
#include <cstddef>
#include <vector>

namespace opspace {

class Recorder {
 public:
  /// The kind of an entry that is a tick's row. Any other kind is the index of a request.
  static constexpr int kTick = -1;

  /// `capacity` counts numbers; an entry takes two more than it holds.
  explicit Recorder(std::size_t capacity) : ring_(capacity) {}

  /// For the servo thread. An entry that does not fit is counted as dropped.
  void push(int kind, const double* values, std::size_t size);
  /// For the reader. False when nothing waits.
  bool pop(int& kind, std::vector<double>& values);
  std::size_t dropped() const { return dropped_.load(std::memory_order_relaxed); }

 private:
  std::vector<double> ring_;
  std::atomic<std::size_t> written_{0}, read_{0}, dropped_{0};
};

}  // namespace opspace
