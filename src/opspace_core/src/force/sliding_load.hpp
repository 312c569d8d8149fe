// What a contact puts on the motion axes: sliding friction, and the moments of an off-centre touch.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class SlidingLoad {
 public:
  void declare(const Setup& setup) {
    setup.number("coupling_bandwidth", bandwidth_, kNonNegative, "rad/s",
                 "Up to here, measured sliding friction is cancelled on the motion axes.");
  }

  /// A new approach begins.
  void reset() {
    samples_ = 0;
    touched_ = false;
  }

  /// The wrench to feed forward. Until the first touch, what the sensor reads is its offset. The
  /// thresholds are those of contact, and tell how small a reading may be noise: fed forward, that
  /// would throw a light wrist about.
  Vector6 update(const Vector6& wrench, bool touching, double force_threshold,
                 double moment_threshold, double period) {
    constexpr double kOffsetBandwidth = 3;  // rad/s
    constexpr double kNoise = 0.03;         // Of a threshold, once filtered.
    if (samples_ == 0) offset_ = filtered_ = wrench;
    ++samples_;
    touched_ = touched_ || touching;
    if (!touched_) {
      offset_ += std::max(1 / samples_, smoothing(kOffsetBandwidth, period)) * (wrench - offset_);
      filtered_ = offset_;
    } else {
      filtered_ += smoothing(bandwidth_, period) * (wrench - filtered_);
    }
    Vector6 load = filtered_ - offset_;
    for (int i = 0; i < 6; ++i)
      load[i] = slew(load[i], 0, kNoise * (i < 3 ? force_threshold : moment_threshold));
    return load;
  }

 private:
  double bandwidth_ = 60, samples_ = 0;
  bool touched_ = false;
  Vector6 offset_, filtered_;
};

}  // namespace opspace
