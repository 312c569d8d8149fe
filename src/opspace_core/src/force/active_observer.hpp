// The Active Observer of one contact force (Park and Khatib 2008, section 3).
#pragma once

#include "opspace/types.hpp"

namespace opspace {

/// The plant is a mass m with velocity feedback 2ω that is pushed with u against a spring of
/// compliance c:
///   f̈ = Ω² (u + p - f) - 2ω ḟ,    1 / Ω² = m c + 1 / (2ω)².
/// A Kalman filter estimates f, ḟ and the input disturbance p. Feedback of these gives even the
/// softest contact a double pole near -ω. The second term of 1 / Ω² stands for the loop's lags, and
/// keeps the filter from inverting the resonance of a stiff contact.
class ActiveObserver {
 public:
  struct Design {
    double pole;      ///< ω.
    double softness;  ///< m c, in s².
    double noise;     ///< The measurement's standard deviation at which the filter's speed halves.
  };

  void start(double force);
  /// Takes in a measurement. The disturbance gets `gain` times its correction.
  void correct(double force, double gain, const Design& design);
  /// The push that makes the force follow a reference with these derivatives.
  double push(double reference, double rate, double acceleration, const Design& design) const;
  /// The part of that push which makes up for the loop's lags.
  static double lag_lead(double rate, double acceleration, const Design& design);
  /// Advances by one period, in which `push` is applied.
  void predict(double push, const Design& design, double period);

  double force() const { return state_[0]; }
  double disturbance() const { return state_[2]; }
  /// Of the measurement, estimated over about the last 50 samples.
  double variance() const { return variance_; }

 private:
  Vector3 state_ = Vector3::Zero();
  Matrix3 covariance_ = Matrix3::Zero();  // In units of the nominal measurement variance.
  double mean_innovation_ = 0, variance_ = 0;
};

}  // namespace opspace
