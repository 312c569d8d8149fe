// The one detector of oscillation: it counts how often a signal swings from side to side.
#pragma once

#include "opspace/filters.hpp"

namespace opspace {

class OscillationDetector {
 public:
  /// `swing` is the signal less its trend. Swings within `tolerance` are let pass. Returns true at
  /// each half swing of an oscillation that has lasted, and is faster than about 10 Hz.
  bool update(double swing, double tolerance, double period) {
    constexpr double kMostSwings = 4, kForgetting = 6;  // Half swings; 1/s.
    swings_ *= 1 - smoothing(kForgetting, period);
    if (swing * side_ >= -tolerance) return false;
    side_ = -side_;
    return ++swings_ > kMostSwings;
  }
  void clear() { swings_ = 0; }

 private:
  double side_ = 1, swings_ = 0;
};

}  // namespace opspace
