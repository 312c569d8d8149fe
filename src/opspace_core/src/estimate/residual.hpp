// The one estimate of the joint effort that the model does not explain, and, if asked, of the joint
// velocities from the encoders.
#pragma once

#include "drive/applied.hpp"
#include "estimate/damping_check.hpp"
#include "opspace/state.hpp"

namespace opspace {

class ResidualEstimator {
 public:
  ResidualEstimator(const Setup& setup, const JointVector& motor_inertia);

  /// `keep` leaves in place what has been learnt, for a reset while the arm is under control.
  void reset(State& state, const Applied& applied, bool keep);
  /// The readings have been missing, so the next ones start afresh.
  void interrupt() { continuous_ = false; }
  /// Call while `state` has this tick's q and v, but still the last tick's dynamics. `contact` is
  /// the last tick's too. May replace `state.v` and, if `adapt`, the motor inertia.
  void update(State& state, const Applied& applied, const JointVector& contact, bool adapt);

 private:
  bool filter_encoders(State& state, const JointVector& net_effort);

  const Settings& settings_;
  bool continuous_ = false;
  double encoder_bandwidth_ = 200;
  JointVector position_, velocity_, delayed_effort_, delayed_compensation_;
  DampingCheck damping_check_;
};

}  // namespace opspace
