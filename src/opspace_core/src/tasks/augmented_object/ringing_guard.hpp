// Halves a feedback gain each time that its error rings.
#pragma once

#include "opspace/filters.hpp"

namespace opspace {

class RingingGuard {
 public:
  /// Swings smaller than `tolerance` are let pass. Returns the share of the gain to use.
  double update(double error, double tolerance, double period) {
    constexpr double kLongestSwing = 0.06;  // s
    constexpr int kSwings = 4;
    trend_ += smoothing(1 / kLongestSwing, period) * (error - trend_);
    const double swing = error - trend_;
    age_ += period;
    if (age_ > kLongestSwing) swings_ = 0;
    if (std::abs(swing) > tolerance && swing * side_ <= 0) {
      side_ = swing;
      age_ = 0;
      if (++swings_ % kSwings == 0) share_ /= 2;
    }
    return share_;
  }

 private:
  double trend_ = 0, side_ = 0, age_ = 0, share_ = 1;
  int swings_ = 0;
};

}  // namespace opspace
