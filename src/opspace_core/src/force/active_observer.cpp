#include "force/active_observer.hpp"

namespace opspace {
namespace {

constexpr double kNoiseSamples = 50, kTrendSamples = 10;
// The contact's own stiffness and the filter's response to an error supply the rest of ω².
constexpr double kFeedback = 0.8;

}  // namespace

void ActiveObserver::start(double force) {
  state_ = {force, 0, 0};
  covariance_.setZero();
  mean_innovation_ = 0;
}

void ActiveObserver::correct(double force, double gain, const Design& design) {
  const double innovation = force - state_[0];
  // A lasting innovation is a disturbance to reject, not noise to ignore.
  mean_innovation_ += (innovation - mean_innovation_) / kTrendSamples;
  const double scatter = innovation - mean_innovation_;
  variance_ += (scatter * scatter - variance_) / kNoiseSamples;

  const double measurement = 1 + 3 * variance_ / (design.noise * design.noise);
  const Vector3 column = covariance_.col(0), kalman = column / (column[0] + measurement);
  state_ += kalman.cwiseProduct(Vector3(1, 1, gain)) * innovation;
  covariance_ -= kalman * column.transpose();
}

double ActiveObserver::lag_lead(double rate, double acceleration, const Design& design) {
  return 0.5 * (acceleration + 2 * design.pole * rate) / (4 * design.pole * design.pole);
}

double ActiveObserver::push(double reference, double rate, double acceleration,
                            const Design& design) const {
  const double pole = design.pole;
  const double wanted =
      acceleration + 2 * pole * rate + kFeedback * pole * pole * (reference - force());
  return reference + design.softness * wanted + lag_lead(rate, acceleration, design) -
         disturbance();
}

void ActiveObserver::predict(double push, const Design& design, double period) {
  const double pole = design.pole, damping = 2 * pole;
  const double squared_frequency = 1 / (design.softness + 1 / (damping * damping));
  const double kept = 1 / (1 + damping * period), spring = kept * squared_frequency * period;
  Matrix3 transition;
  transition << 1 - period * spring, period * kept, period * spring, -spring, kept, spring, 0, 0, 1;
  state_.head<2>() = (transition * (state_ + Vector3(0, 0, push))).head<2>().eval();

  // The process noise sets the filter's speed. A soft contact hides the disturbance, so it needs
  // more of it, and its force drifts from the model's whenever the surface moves.
  const double soft = design.softness * pole * pole;
  const double force_noise = 1.5 * pole * period * soft / (1 + soft);
  const double disturbance_noise = pole * period * (0.7 + 1.5 * soft);
  const Matrix3 half = transition * covariance_;
  covariance_ = half * transition.transpose();
  covariance_(0, 0) += force_noise * force_noise;
  covariance_(2, 2) += disturbance_noise * disturbance_noise;
  covariance_ = (0.5 * (covariance_ + covariance_.transpose())).eval();
}

}  // namespace opspace
