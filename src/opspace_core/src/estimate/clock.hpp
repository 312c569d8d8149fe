// Turns the measured period into one that is safe to integrate with, and reports a wrong rate.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class Clock {
 public:
  void declare(const Setup& setup) {
    nominal_ = 1 / setup.settings.rate;
    setup.signal("measured_rate", &rate_, 1, "Hz", "The mean rate of the last hundred ticks.");
    setup.signal("wrong_rate", &wrong_, 1, "", "1 while that is over a tenth away from `rate`.");
    setup.remember(*this);
    reset();
  }

  void reset() {
    first_ = true;
    mean_ = nominal_;
    rate_ = 1 / nominal_;
    wrong_ = 0;
  }

  double period(double measured) {
    // The first period spans the time before activation, and a pause is no reason to leap.
    const bool known = !first_ && std::isfinite(measured) && measured > 0;
    first_ = false;
    if (!known) return nominal_;
    mean_ += 0.01 * (std::min(measured, 8 * nominal_) - mean_);
    rate_ = 1 / mean_;
    wrong_ = std::abs(rate_ * nominal_ - 1) > 0.1;
    return measured > 8 * nominal_ ? nominal_ : std::clamp(measured, nominal_ / 8, 4 * nominal_);
  }

 private:
  bool first_ = true;
  double nominal_ = 0, mean_ = 0, rate_ = 0, wrong_ = 0;
};

}  // namespace opspace
