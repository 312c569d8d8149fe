#include "opspace/recorder.hpp"

namespace opspace {

void Recorder::push(int kind, const double* values, std::size_t size) {
  const std::size_t start = written_.load(std::memory_order_relaxed);
  if (start + size + 2 - read_.load(std::memory_order_acquire) > ring_.size()) {
    dropped_.fetch_add(1, std::memory_order_relaxed);
    return;
  }
  std::size_t at = start % ring_.size();
  const auto put = [&](double value) {
    ring_[at] = value;
    if (++at == ring_.size()) at = 0;
  };
  put(kind);
  put(static_cast<double>(size));
  for (std::size_t i = 0; i < size; ++i) put(values[i]);
  written_.store(start + size + 2, std::memory_order_release);
}

bool Recorder::pop(int& kind, std::vector<double>& values) {
  const std::size_t start = read_.load(std::memory_order_relaxed);
  if (start == written_.load(std::memory_order_acquire)) return false;
  std::size_t at = start % ring_.size();
  const auto take = [&] {
    const double value = ring_[at];
    if (++at == ring_.size()) at = 0;
    return value;
  };
  kind = static_cast<int>(take());
  values.resize(static_cast<std::size_t>(take()));
  for (double& value : values) value = take();
  read_.store(start + values.size() + 2, std::memory_order_release);
  return true;
}

}  // namespace opspace
