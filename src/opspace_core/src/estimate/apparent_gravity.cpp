// Gravity as an accelerometer on a moving or tilted mount feels it (Becker 2006, section 2.2.2).
#include "opspace/filters.hpp"
#include "opspace/task.hpp"

namespace opspace {
namespace {

class ApparentGravity : public Stage {
 public:
  explicit ApparentGravity(const Setup& setup) : still_(setup.model.gravity()), gravity_(still_) {
    const int frame = setup.frame("frame", 0, "The accelerometer's frame.");
    if (setup.model.moves(frame)) setup.refuse("frame", "it must be fixed to the robot's root");
    Dynamics dynamics(setup.model);
    const JointVector zero = JointVector::Zero(setup.model.size());
    dynamics.update(zero, zero, still_);
    rotation_ = dynamics.pose(frame).rotation;

    setup.number("gain", gain_, {0, 1}, "", "0 ignores the accelerometer, 1 trusts it.");
    setup.number("cutoff", cutoff_, kPositive, "Hz", "Of the low-pass on its readings.");
    setup.number("max_acceleration", max_acceleration_, kPositive, "m/s²",
                 "A reading that departs further from still gravity is skipped.");
    setup.number("timeout", timeout_, kPositive, "s", "So long without a reading is a fault.");
    setup.signal("gravity", gravity_.data(), 3, "m/s²", "In the root frame.");
    fault_ = setup.fault("accelerometer_stale", "The accelerometer gives no usable reading.");
  }

  void reset(const Tick&) override { age_ = 0; }

  void sense(Tick& tick) override {
    const Vector3 felt = -rotation_ * tick.sensors.acceleration;
    age_ += tick.period;
    if ((felt - still_).norm() <= max_acceleration_) {  // False for NaN.
      const double weight = started_ ? smoothing(2 * kPi * cutoff_, tick.period) : 1;
      gravity_ += weight * (still_ + gain_ * (felt - still_) - gravity_);
      started_ = true;
      age_ = 0;
    }
    if (age_ > timeout_ && gain_ > 0) tick.raise(fault_);
    tick.gravity = gravity_;
  }

 private:
  Vector3 still_, gravity_;
  Matrix3 rotation_;
  double gain_ = 1, cutoff_ = 20, max_acceleration_ = 8, timeout_ = 0.1, age_ = 0;
  int fault_ = 0;
  bool started_ = false;
};

const bool kRegistered = register_stage<ApparentGravity>("apparent_gravity", 0);

}  // namespace
}  // namespace opspace
