// A streamed command, which lapses when it stops arriving.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

class StreamAge {
 public:
  void renew() { age_ = 0; }
  void stop() { age_ = kInfinity; }
  /// Call once a tick. Whether the last message still counts in it.
  bool advance(double period, double timeout) {
    const bool fresh = age_ <= timeout;
    age_ += period;
    return fresh;
  }
  double age() const { return age_; }

 private:
  double age_ = kInfinity;
};

/// One whose value then falls to zero.
template <typename Vector>
class Stream {
 public:
  explicit Stream(int size) : value_(Vector::Zero(size)) {}

  void set(const Vector& value) {
    value_ = value;
    age_.renew();
  }
  void stop() {
    value_.setZero();
    age_.stop();
  }
  /// Call once a tick.
  const Vector& advance(double period, double timeout) {
    if (!age_.advance(period, timeout)) value_.setZero();
    return value_;
  }
  double age() const { return age_.age(); }

 private:
  Vector value_;
  StreamAge age_;
};

}  // namespace opspace
