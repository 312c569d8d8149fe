// From a force sensor's raw samples to the contact wrench: bias, tool weight, filter, health.
#pragma once

#include "opspace/dynamics.hpp"
#include "opspace/filters.hpp"
#include "opspace/setup.hpp"

namespace opspace {

class ForceSensor {
 public:
  static int declare_stale_fault(const Setup& setup);
  static int declare_limit_fault(const Setup& setup);
  /// An `estimated` wrench comes without the weight of the tool and of any payload.
  void declare(const Setup& setup, bool estimated);
  void reset();
  /// From now on its silence is a fault, as if it had spoken.
  void expect() { expected_ = true; }
  bool expected() const { return expected_; }
  /// A load on top of the tool, with its centre in the sensor's frame.
  void carry(const Payload& payload) { payload_ = payload; }
  /// Returns a fault code, or zero. While a task `uses` it, silence is a fault from the start.
  int update(const Vector6& sample, const Dynamics& dynamics, const Vector3& gravity, double period,
             bool used);

  /// Robot on surface, about `point`, in the root frame's axes.
  Vector6 wrench(const Vector3& point) const { return transfer(filtered_, point); }
  Vector6 unfiltered_wrench(const Vector3& point) const { return transfer(net_, point); }

  void tare();

  /// Whether this tick brought a new sample.
  bool fresh() const { return fresh_; }
  /// Whether the last sample is within the timeout, and tells the wrench.
  bool alive() const { return samples_ > 0 && age_ <= timeout_ && blind_ == 0; }
  /// Whether the samples have changed within the timeout.
  bool changing() const { return unchanged_for_ <= timeout_ && blind_ == 0; }
  int frame() const { return frame_; }
  const Pose& pose() const { return pose_; }
  /// The delay of its filter, and of its source.
  double lag() const { return 1 / (2 * kPi * cutoff_) + source_lag_; }
  void set_source_lag(double lag) { source_lag_ = lag; }
  double max_force() const { return max_force_; }
  double max_moment() const { return max_moment_; }
  int stale_fault() const { return stale_fault_; }

 private:
  /// What a sample of six exact zeros says.
  enum class Zeros { kReading, kNoContact, kUnknown };

  void take(const Vector6& sample, const Vector3& gravity, double period);
  void average(const Vector6& weightless, double period);
  void take_zeros(double period, bool used);
  Vector6 transfer(const Vector6& reading, const Vector3& point) const;
  void watch_for_freezing(const Vector6& sample, double period);

  int frame_ = 0, stale_fault_ = 0, limit_fault_ = 0;
  double tool_mass_ = 0, cutoff_ = 100, timeout_ = 0.05, max_force_ = 150, max_moment_ = 50;
  Vector3 tool_center_ = Vector3::Zero();
  Vector6 bias_ = Vector6::Zero();
  Notch<Vector6> notch_;
  double sign_ = 1;
  Zeros zeros_ = Zeros::kReading;

  Pose pose_;
  Vector6 net_, filtered_, rough_mean_, mean_, last_sample_, last_step_;
  // The mean since each component last changed, of how many samples, and the noise's variance.
  Vector6 steady_mean_, steady_samples_, variance_;
  double samples_ = 0, age_ = 0, unchanged_for_ = 0, noisiness_ = 0;
  bool fresh_ = false, expected_ = false, estimated_ = false;
  double source_lag_ = 0, blind_ = 0, blind_for_ = 0;
  Payload payload_;
};

}  // namespace opspace
