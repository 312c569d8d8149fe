// The effort with which the drives hold the arm up by themselves, and a check of that setting.
#pragma once

#include "opspace/state.hpp"

namespace opspace {

class HardwareGravity {
 public:
  void declare(const Setup& setup);
  /// The check runs after every reset but one that will `keep` a setting that has passed it.
  void reset(const State& state, bool keep);
  /// Zero if they add nothing. They know of no payload that was declared at run time.
  void effort(const State& state, JointVector& added) const;
  /// Returns a fault code, or zero. From that fault until the next reset the opposite setting
  /// holds, since the arm would otherwise go on rising or falling.
  int check(const State& state) { return memory_.time < kWindow ? watch(state) : 0; }

 private:
  static constexpr double kWindow = 0.3;  // s. Later, a push that looks like gravity is a push.

  void assumed_effort(const State& state, JointVector& effort) const;
  void add_tilt(const State& state, JointVector& effort) const;
  int watch(const State& state);

  const Settings* settings_ = nullptr;
  bool configured_ = false;
  int frame_ = -1, fault_ = 0;
  struct {
    JointVector start, residual;
    double time = 0;
    bool wrong = false;
  } memory_;
};

}  // namespace opspace
