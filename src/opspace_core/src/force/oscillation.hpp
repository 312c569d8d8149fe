// The one detector of oscillation: it counts how often in a row a signal swings from side to side.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class OscillationDetector {
 public:
  /// `swing` is the signal less its trend. Swings within `tolerance` are let pass, and a pause
  /// longer than `longest_gap` ends the count. Returns true at each half swing from the fifth on.
  bool update(double swing, double tolerance, double longest_gap, double period) {
    constexpr int kMostSwings = 4;
    duration_ += period;
    if ((gap_ += period) > longest_gap) clear();
    if (swing * side_ >= -tolerance) return false;
    side_ = -side_;
    gap_ = 0;
    return ++swings_ > kMostSwings;
  }
  void clear() { duration_ = swings_ = 0; }
  /// Since the count began.
  double duration() const { return duration_; }

 private:
  double side_ = 1, gap_ = 0, duration_ = 0;
  int swings_ = 0;
};

inline int declare_oscillation_fault(const Setup& setup) {
  return setup.fault("oscillation", "A force or a pose went on swinging for over a second.",
                     Reaction::kSoften);
}

/// Whether an error has swung by more than `tolerance`, at 1 Hz or faster, for over a second.
class SustainedOscillation {
 public:
  bool update(double error, double tolerance, double period) {
    constexpr double kLongestGap = 0.5, kSustained = 1;  // s
    trend_ += period / kLongestGap * (error - trend_);
    return detector_.update(error - trend_, tolerance, kLongestGap, period) &&
           detector_.duration() > kSustained;
  }

 private:
  OscillationDetector detector_;
  double trend_ = 0;
};

}  // namespace opspace
