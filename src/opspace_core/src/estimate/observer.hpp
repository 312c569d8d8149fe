// Estimates the joint effort that the model misses (mass errors, friction) so that it can be
// cancelled, and, if asked, the joint velocities from the encoders.
#pragma once

#include "estimate/damping_check.hpp"
#include "opspace/tick.hpp"
#include "solve/hierarchy.hpp"

namespace opspace {

class Observer {
 public:
  void declare(const Setup& setup, const JointVector& motor_inertia, bool excluded);
  /// `keep` leaves the estimate in place, for a reset while the arm is under control.
  void reset(const Tick& tick, bool keep);
  /// Before the dynamics are updated. May replace `tick.v` and the motor inertia.
  void correct(Tick& tick);
  /// The effort to add. In a fault it stays as it is, or fades if it may be pushing on something.
  const JointVector& compensation(const Tick& tick);
  /// `effort` is the command, less what the stages added.
  void predict(const Tick& tick, const JointVector& effort, const Hierarchy& hierarchy,
               const JointVector& base_acceleration);

 private:
  void shed_excess(int joint, double rate, double period);

  const Settings* settings_ = nullptr;
  const std::vector<Fault>* faults_ = nullptr;
  bool from_encoders_ = false, excluded_ = false, predicted_ = false;
  double bandwidth_ = 15, encoder_bandwidth_ = 200, speed_gate_ = 0, max_share_ = 0.15;
  JointVector disturbance_, compensation_, position_, velocity_, delayed_effort_, net_effort_;
  JointVector acceleration_, ungated_;
  DampingCheck damping_check_;
};

}  // namespace opspace
