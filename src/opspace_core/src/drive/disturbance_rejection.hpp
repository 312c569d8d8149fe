// The disturbance observer's compensation: a low-pass of the effort that the model misses.
#pragma once

#include "opspace/task.hpp"

namespace opspace {

class DisturbanceRejection {
 public:
  DisturbanceRejection(const Setup& setup, const JointVector& motor_inertia, bool excluded);

  void reset() {
    disturbance_ = compensation_ = ungated_ = JointVector::Zero(compensation_.size());
  }
  /// The effort to add. In a fault it stays as it is, or fades if it may be pushing on something.
  const JointVector& update(const State& state, const Intent& intent);

 private:
  void shed_excess(int joint, double disturbance, double rate, double period);

  const Settings& settings_;
  const std::vector<Fault>& faults_;
  bool excluded_;
  double bandwidth_ = 15, speed_gate_ = 0, max_fraction_ = 0.15;
  JointVector compensation_, ungated_, disturbance_;
  double roll_off_ = 0;
};

}  // namespace opspace
