// Small filters and saturations for the servo tick.
#pragma once

#include <algorithm>
#include <cmath>

namespace opspace {

inline constexpr double kPi = 3.14159265358979323846;

/// The weight of a new sample in a first-order low-pass at `bandwidth` rad/s.
inline double smoothing(double bandwidth, double period) {
  return bandwidth * period / (1 + bandwidth * period);
}

/// Rises from 0 at x <= 0 to 1 at x >= 1, with zero slope at both ends.
inline double smoothstep(double x) {
  x = std::clamp(x, 0.0, 1.0);
  return x * x * (3 - 2 * x);
}

/// `value` moved toward `goal` by at most `step`.
inline double slew(double value, double goal, double step) {
  return value + std::clamp(goal - value, -step, step);
}

/// The angle that differs from `angle` by whole turns, and lies nearest to `near`.
inline double nearest_turn(double angle, double near) {
  return angle + 2 * kPi * std::round((near - angle) / (2 * kPi));
}

/// Shortens a vector to at most `limit`, keeping its direction.
template <typename Vector>
void limit_norm(Vector&& vector, double limit) {
  const double squared = vector.squaredNorm();
  if (squared > limit * limit) vector *= limit / std::sqrt(squared);
}

/// A second-order notch for an Eigen vector. It passes everything until it is designed.
template <typename Vector>
class Notch {
 public:
  void design(double frequency, double width, double rate) {
    const double tangent = std::tan(kPi * width / rate);
    pole_ = (1 - tangent) / (1 + tangent);
    cosine_ = -std::cos(2 * kPi * frequency / rate) * (1 + pole_);
    designed_ = true;
  }
  void reset(const Vector& value) { first_ = second_ = (1 - pole_) * value; }
  /// The mean of the input and of an all-pass copy, which is inverted at the notch.
  Vector update(const Vector& input) {
    if (!designed_) return input;
    const Vector all_pass = pole_ * input + first_;
    first_ = cosine_ * (input - all_pass) + second_;
    second_ = input - pole_ * all_pass;
    return 0.5 * (input + all_pass);
  }

 private:
  bool designed_ = false;
  double pole_ = 0, cosine_ = 0;
  Vector first_, second_;
};

}  // namespace opspace
