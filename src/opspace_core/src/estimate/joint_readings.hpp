// From what a driver reports of the joints to positions that never wrap, and their velocities.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/state.hpp"

namespace opspace {

class JointReadings {
 public:
  explicit JointReadings(const Setup& setup) : settings_(setup.settings) {
    for (int i = 0; i < setup.model.size(); ++i)
      if (setup.model.joints()[i].continuous()) continuous_.push_back(i);
    setup.section("observer")
        .number("difference_cutoff", cutoff_, kPositive, "Hz",
                "With `velocity: positions`, the cutoff of the low-pass on their differences.");
    last_ = rate_ = JointVector::Zero(setup.model.size());
    setup.remember(last_, rate_, interrupted_);
  }

  /// Adds the whole turns that bring each continuous joint nearest to where it last was.
  void unwrap(JointVector& q) const {
    for (const int i : continuous_)
      if (std::abs(q[i] - last_[i]) > kPi) q[i] = nearest_turn(q[i], last_[i]);
  }

  void reset(const JointVector& q, const JointVector& v) {
    last_ = q;
    rate_ = v;
    interrupted_ = true;
  }
  /// The next reading does not come one period after the last.
  void interrupt() { interrupted_ = true; }

  /// Sets `state.q` and `state.v`. The readings must be plausible.
  void update(const Sensors& readings, State& state) {
    state.q = readings.position;
    unwrap(state.q);
    if (settings_.reads_velocity()) {
      state.v = readings.velocity;
    } else {
      const double weight = interrupted_ ? 0 : smoothing(2 * kPi * cutoff_, state.period);
      state.v = rate_ += weight * ((state.q - last_) / state.period - rate_);
    }
    last_ = state.q;
    interrupted_ = false;
  }

 private:
  const Settings& settings_;
  std::vector<int> continuous_;
  double cutoff_ = 100;
  JointVector last_, rate_;
  bool interrupted_ = true;
};

}  // namespace opspace
