// The time from a command to its effect. On joints with servos of their own it is measured.
#pragma once

#include "drive/applied.hpp"
#include "opspace/state.hpp"

namespace opspace {

/// A joint that follows late is behind its command by the lag times its speed. That is fitted by
/// least squares, to band-passed signals so that neither a standing offset nor encoder steps count.
class LagEstimator {
 public:
  void declare(const Setup& setup) {
    const double period = 1 / setup.settings.rate;
    stated_ = setup.settings.takes_efforts() ? 0.003 + 3 * period : 0.04;
    setup.number(
        "lag", stated_, {0, 1, true}, "s",
        "Time from a command to its measured effect: delay and lag together. On a position "
        "or velocity drive it is only the first guess, and is measured as the arm moves.",
        Change::kFixed);
    setup.signal("lag", &lag_, 1, "s", "The lag that the force law allows for.");
    setup.remember(*this);
    gap_.setZero(setup.model.size());
    reset();
  }

  void reset() {
    mean_gap_ = speed_ = mean_speed_ = gap_.setZero();
    product_ = square_ = age_ = 0;
    lag_ = recent_ = earlier_ = stated_;
  }

  double lag() const { return lag_; }

  /// In the place of `update`, while something holds the arm back. That has taken a moment to show,
  /// so it returns to an earlier estimate. Call it until the arm is at rest.
  void hold(const State& state, const Applied& applied) {
    mean_gap_ = gap_ = applied.sent_position - state.measured_q;
    mean_speed_ = speed_.setZero();
    lag_ = recent_ = earlier_;
    product_ = (lag_ - state.period) * (square_ + kPrior) - kPrior * (stated_ - state.period);
  }

  void update(const State& state, const Applied& applied, const std::vector<int>& joints) {
    constexpr double kFast = 8, kSlow = 0.5;  // rad/s: the band.
    constexpr double kMemory = 1e-2;          // rad²/s: the motion after which the past fades.
    constexpr double kLongest = 0.5;          // s
    constexpr double kNoticing = 0.3;         // s
    if (!applied.commands_motion || applied.in_fault) return;
    const double fast = smoothing(kFast, state.period), slow = smoothing(kSlow, state.period);
    double product = 0, square = 0;
    for (const int i : joints) {
      gap_[i] += fast * (applied.sent_position[i] - state.measured_q[i] - gap_[i]);
      // The speed that the joint should have by now, were the lag as estimated.
      speed_[i] +=
          smoothing(1 / (1 / kFast + lag_), state.period) * (applied.sent_velocity[i] - speed_[i]);
      mean_gap_[i] += slow * (gap_[i] - mean_gap_[i]);
      mean_speed_[i] += slow * (speed_[i] - mean_speed_[i]);
      product += (gap_[i] - mean_gap_[i]) * (speed_[i] - mean_speed_[i]) * state.period;
      square += std::pow(speed_[i] - mean_speed_[i], 2) * state.period;
    }
    const double kept = 1 / (1 + square / kMemory);
    product_ = kept * product_ + product;
    square_ = kept * square_ + square;
    // The last command has had one period already.
    lag_ = std::clamp((product_ + kPrior * (stated_ - state.period)) / (square_ + kPrior), 0.0,
                      kLongest) +
           state.period;
    if ((age_ += state.period) < kNoticing) return;
    earlier_ = recent_;
    recent_ = lag_;
    age_ = 0;
  }

 private:
  static constexpr double kPrior = 1e-6;  // rad²/s: the motion that weighs as much as `lag`.

  double stated_ = 0, lag_ = 0, product_ = 0, square_ = 0;
  double recent_ = 0, earlier_ = 0, age_ = 0;
  JointVector gap_, mean_gap_, speed_, mean_speed_;
};

}  // namespace opspace
