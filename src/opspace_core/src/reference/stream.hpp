// A streamed command that falls to zero when it stops arriving.
#pragma once

#include "opspace/types.hpp"

namespace opspace {

template <typename Vector>
class Stream {
 public:
  explicit Stream(int size) : value_(Vector::Zero(size)) {}

  void set(Values values) {
    value_ = values;
    age_ = 0;
  }
  void stop() { value_.setZero(); }
  /// Call once a tick.
  const Vector& advance(double period, double timeout) {
    if (age_ > timeout) stop();
    age_ += period;
    return value_;
  }

 private:
  Vector value_;
  double age_ = 0;
};

}  // namespace opspace
