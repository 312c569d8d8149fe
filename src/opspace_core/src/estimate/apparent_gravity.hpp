// Gravity as an accelerometer on a moving or tilted mount feels it (Becker 2006, section 2.2.2).
#pragma once

#include "opspace/state.hpp"

namespace opspace {

class ApparentGravity {
 public:
  explicit ApparentGravity(const Setup& setup) : still_(setup.model.gravity()), gravity_(still_) {
    const int frame = setup.frame("frame", 0, "The accelerometer's frame.");
    if (setup.model.moves(frame)) setup.refuse("frame", "it must be fixed to the robot's root");
    Dynamics dynamics(setup.model);
    const JointVector zero = JointVector::Zero(setup.model.size());
    dynamics.update(zero, zero, still_);
    rotation_ = dynamics.pose(frame).rotation;

    setup.number("gain", gain_, {0, 1}, "", "0 ignores the accelerometer, 1 trusts it.");
    setup.number("cutoff", cutoff_, kPositive, "Hz", "Cutoff of the low-pass on its readings.");
    setup.number("max_acceleration", max_acceleration_, kPositive, "m/s²",
                 "A reading that departs further from still gravity is skipped.");
    setup.number("timeout", timeout_, kPositive, "s", "So long without a reading is a fault.");
    setup.signal("gravity", gravity_.data(), 3, "m/s²", "The apparent gravity, in the root frame.");
    fault_ = setup.fault("accelerometer_stale", "The accelerometer gives no usable reading.");
    setup.remember(*this);
  }

  /// Returns the gravity to start from. With `keep`, that is the present estimate.
  const Vector3& reset(bool keep) {
    age_ = 0;
    started_ = started_ && keep;
    return gravity_ = started_ ? gravity_ : still_;
  }

  /// Returns a fault code, or zero.
  int update(const Sensors& readings, double period, Vector3& gravity) {
    const Vector3 felt = -rotation_ * readings.acceleration;
    age_ += period;
    if ((felt - still_).norm() <= max_acceleration_) {  // False for NaN.
      const double weight = started_ ? smoothing(2 * kPi * cutoff_, period) : 1;
      gravity_ += weight * (still_ + gain_ * (felt - still_) - gravity_);
      started_ = true;
      age_ = 0;
    }
    gravity = gravity_;
    return age_ > timeout_ && gain_ > 0 ? fault_ : 0;
  }

 private:
  Vector3 still_, gravity_;
  Matrix3 rotation_;
  double gain_ = 1, cutoff_ = 20, max_acceleration_ = 8, timeout_ = 0.1, age_ = 0;
  int fault_ = 0;
  bool started_ = false;
};

}  // namespace opspace
