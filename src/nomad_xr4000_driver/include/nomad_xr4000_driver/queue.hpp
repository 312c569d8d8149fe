// Hands values from one thread to one other without a lock.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>

namespace nomad_xr4000_driver {

template <typename T, std::size_t Size>
class Queue {
 public:
  /// False if full.
  bool push(const T& value) noexcept {
    const std::size_t tail = tail_.load(std::memory_order_relaxed);
    if (tail - head_.load(std::memory_order_acquire) == Size) return false;
    values_[tail % Size] = value;
    tail_.store(tail + 1, std::memory_order_release);
    return true;
  }

  /// False if empty.
  bool pop(T& value) noexcept {
    const std::size_t head = head_.load(std::memory_order_relaxed);
    if (head == tail_.load(std::memory_order_acquire)) return false;
    value = values_[head % Size];
    head_.store(head + 1, std::memory_order_release);
    return true;
  }

 private:
  std::array<T, Size> values_{};
  std::atomic<std::size_t> head_{0}, tail_{0};
};

}  // namespace nomad_xr4000_driver
