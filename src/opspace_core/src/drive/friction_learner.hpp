// Learns, while a joint moves, by what factors its friction differs from the model.
#pragma once

#include "opspace/filters.hpp"
#include "opspace/types.hpp"

namespace opspace {

/// A Kalman filter on the effort that the rigid-body model misses. While the joint slides, that is
///   a f_dry + b f_speed + offset + inertia q̈.
/// The offset stands for errors of mass and for loads. It drifts quickly, so `a` is learnt only
/// from the step at a reversal, and a steady push is never taken for friction.
class FrictionLearner {
 public:
  /// What one tick shows. The efforts are the model's, with their signs.
  struct Sample {
    double missed, dry, speed_dependent;
    double load;  ///< The motor's effort beside gravity.
    double velocity, inertia;
  };

  /// `doubt` is the relative error that the model is expected to have.
  void reset(double doubt) {
    *this = {};
    prior_ = doubt * doubt;
    covariance_ = Eigen::Vector4d(prior_, prior_, kUnknown, 1).asDiagonal();
  }

  /// `scale` is the size of the joint's friction. A sample that is not `usable` only ages it.
  void update(const Sample& sample, double scale, bool usable, double period) {
    constexpr double kWindow = 0.04;    // s, over which the encoders' noise averages out.
    constexpr double kSliding = 0.015;  // rad/s, above the Stribeck dip and that noise.
    // Standard deviations, in units of `scale`: of a window, and of a second's drift.
    constexpr double kNoise = 0.15, kOffsetDrift = 0.2, kFactorDrift = 0.02;
    constexpr double kLoadNoise = 0.1;      // Of the load, since the model's masses are not exact.
    constexpr double kInertialNoise = 0.3;  // Of the inertial effort, since the gears flex.
    if (covariance_(2, 2) < kUnknown) covariance_(2, 2) += kOffsetDrift * kOffsetDrift * period;
    for (const int i : {0, 1})
      if (covariance_(i, i) < prior_) covariance_(i, i) += kFactorDrift * kFactorDrift * period;
    if (!usable || std::abs(sample.velocity) < kSliding || sample.velocity * first_velocity_ <= 0) {
      start_window(sample.velocity);
      return;
    }
    sum_ +=
        period / scale *
        Eigen::Vector4d(sample.dry, sample.speed_dependent, sample.missed, std::abs(sample.load));
    if ((time_ += period) < kWindow) return;

    const double inertial = sample.inertia * (sample.velocity - first_velocity_) / (scale * time_);
    const Eigen::Vector4d row(sum_[0] / time_, sum_[1] / time_, 1, inertial);
    const double error = sum_[2] / time_ - row.dot(estimate_);
    if (!(std::abs(error) < 1e6)) return start_window(0);
    const double noise = kNoise * kNoise + std::pow(kInertialNoise * inertial, 2) +
                         std::pow(kLoadNoise * sum_[3] / time_, 2);
    // An error of over three standard deviations is a load that has changed.
    if (error * error > 9 * (row.dot(covariance_ * row) + noise))
      covariance_(2, 2) += error * error;
    const Eigen::Vector4d spread = covariance_ * row;
    const double variance = row.dot(spread) + noise;
    estimate_ += error / variance * spread;
    covariance_ -= spread * spread.transpose() / variance;
    estimate_.head<2>() = estimate_.head<2>().cwiseMax(0).cwiseMin(kLargestFactor);
    start_window(sample.velocity);
  }

  /// Each factor less its standard deviation, since too much compensation makes a joint hunt.
  double dry() const { return cautious(0); }
  double speed_dependent() const { return cautious(1); }
  double factor() const { return estimate_[0]; }

 private:
  static constexpr double kUnknown = 100, kLargestFactor = 3;

  double cautious(int i) const {
    return std::max(estimate_[i] - std::sqrt(covariance_(i, i)), 0.0);
  }
  void start_window(double velocity) {
    first_velocity_ = velocity;
    sum_.setZero();
    time_ = 0;
  }

  // The offset is in units of the friction's size, and the inertia's error a fraction of it.
  Eigen::Vector4d estimate_{1, 1, 0, 0};
  Eigen::Matrix4d covariance_ = Eigen::Matrix4d::Zero();
  Eigen::Vector4d sum_ = Eigen::Vector4d::Zero();
  double prior_ = 0, first_velocity_ = 0, time_ = 0;
};

}  // namespace opspace
