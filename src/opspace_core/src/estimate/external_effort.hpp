// What the world applies to the arm, from the joints' torque sensors or else from the residual.
#pragma once

#include <Eigen/Cholesky>
#include <utility>

#include "drive/applied.hpp"
#include "opspace/rotations.hpp"
#include "opspace/state.hpp"

namespace opspace {

/// A momentum observer (De Luca and Mattone 2005): the low-pass of A q̈ + b + g - Γ. It has two
/// stages, since q̈ from encoders is all but noise.
class ExternalEffort {
 public:
  void declare(const Setup& setup) {
    bandwidth_ = std::min(bandwidth_, setup.settings.rate / 5);
    effort_ = rough_ = sample_ = last_velocity_ = JointVector::Zero(setup.model.size());
    setup.section("observer")
        .number("external_bandwidth", bandwidth_, {0, setup.settings.rate, true}, "rad/s",
                "Bandwidth of the estimate of the external effort.");
    setup.signal(
        "external_effort", effort_.data(), setup.model.size(), "N m or N",
        "What the world applies to the joints, errors of the model included. Without joint "
        "torque sensors it also holds the friction that is not compensated.");
    setup.remember(*this);
  }

  double lag() const { return 2 / bandwidth_; }

  const JointVector& unfiltered() const { return sample_; }
  /// Whether it comes from torque sensors, which the gears' friction does not reach.
  bool sensed() const { return measured_; }

  void reset(const State& state) {
    sample_ = rough_ = effort_.setZero();
    last_velocity_ = state.measured_v;
    measured_ = started_ = false;
  }

  void update(const State& state, const Applied& applied, const std::vector<int>& joints) {
    constexpr double kLargestEffort = 1e9;
    const JointVector& sensed = state.readings.effort;
    double weight = smoothing(bandwidth_, state.period);
    sample_ = state.residual;
    if (sensed.size() != effort_.size()) {
      rough_ += weight * (sample_ + applied.compensation - rough_);
      effort_ += weight * (rough_ - effort_);
      return;
    }
    // The sensors lie between gear and link, so the rotors' inertia is no part of what they feel.
    const JointVector acceleration = (state.measured_v - last_velocity_) / state.period;
    last_velocity_ = state.measured_v;
    measured_ = std::all_of(joints.begin(), joints.end(),
                            [&](int i) { return std::abs(sensed[i]) < kLargestEffort; });
    if (!measured_) return;
    if (!std::exchange(started_, true)) weight = 1;
    for (const int i : joints) {
      const double needed = state.dynamics.inertia().col(i).dot(acceleration) -
                            state.dynamics.motor_inertia[i] * acceleration[i] +
                            state.dynamics.bias()[i];
      sample_[i] = needed - sensed[i];
      rough_[i] += weight * (sample_[i] - rough_[i]);
      effort_[i] += weight * (rough_[i] - effort_[i]);
    }
  }

  /// The wrench at `frame` that best explains the effort, as a sensor there would report it; NaN
  /// without joint torques. Directions that a singularity hides from the joints read as zero.
  Vector6 wrench(const State& state, int frame, const std::vector<int>& joints) const {
    constexpr double kDamping = 0.02;  // A singular value of the scaled Jacobian.
    if (!measured_) return Vector6::Constant(kNaN);
    FrameState point;
    state.dynamics.frame_state(frame, point);
    Matrix6 gram = kDamping * kDamping * Matrix6::Identity();
    gram.topLeftCorner<3, 3>() *= std::pow(state.dynamics.model().length(), 2);
    Vector6 sum = Vector6::Zero();
    for (const int i : joints) {
      gram += point.jacobian.col(i).lazyProduct(point.jacobian.col(i).transpose());
      sum += effort_[i] * point.jacobian.col(i);
    }
    return rotated(point.pose.rotation.transpose(), gram.llt().solve(sum));
  }

 private:
  double bandwidth_ = 60;
  bool measured_ = false, started_ = false;
  JointVector effort_, rough_, sample_, last_velocity_;
};

}  // namespace opspace
