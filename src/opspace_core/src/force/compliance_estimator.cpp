#include "force/compliance_estimator.hpp"

#include "opspace/filters.hpp"

namespace opspace {
namespace {

// Times are in units of 1 / pole.
constexpr double kWindow = 9;
constexpr double kLongestEstimation = 60;
constexpr double kFilterBandwidth = 3;
constexpr double kParabolaFraction = 0.95;
// The weight that earlier changes of force keep.
constexpr double kKept = 0.1;

}  // namespace

void ComplianceEstimator::excite(double change, double fraction) {
  const Eigen::DiagonalMatrix<double, 2> scale(1, fraction);
  total_ = scale * total_ * scale;
  past_ = scale * past_ * scale;
  cautious_ *= fraction;
  if (!learning_ || reached_) {
    past_ = kKept * total_;
    time_ = 0;
  }
  learning_ = true;
  reached_ = false;
  change_ = change;
  age_ = 0;
}

void ComplianceEstimator::open_window(double force) {
  filters_.setZero();
  sums_.setZero();
  position_ = 0;
  first_force_ = force;
}

// On a soft contact force and position both follow a parabola at first. Taking only most of the
// parabola for the surface's settles that tie in favour of compliance.
Eigen::Matrix2d ComplianceEstimator::window_products() const {
  Eigen::Matrix<double, 5, 5> sums = sums_;
  for (int k = 0; k < 3; ++k) {
    if (!(sums(k, k) > 1e-9 * sums_(k, k))) return Eigen::Matrix2d::Zero();
    const Sample column = sums.col(k);
    sums -= (k == 2 ? kParabolaFraction : 1) / column[k] * column * column.transpose();
  }
  return sums.bottomRightCorner<2, 2>();
}

void ComplianceEstimator::update(double displacement, double force, double error, double resolution,
                                 double pole, double period) {
  if (!learning_) return;
  if (time_ == 0) {
    open_window(force);
  } else {
    position_ += displacement;
  }
  const double step = pole * period, weight = smoothing(kFilterBandwidth, step);
  // Every column passes the same low-pass, so the relation between them holds from the start.
  Sample sample;
  sample << 1, time_, time_ * time_, force - first_force_, position_;
  for (int i = 0; i < 3; ++i) sample = filters_.col(i) += weight * (sample - filters_.col(i));
  sums_ += step * sample * sample.transpose();
  time_ += step;
  age_ += step;

  total_ = past_ + window_products();
  const double forces = total_(0, 0), both = total_(0, 1), positions = total_(1, 1);
  const double floor = resolution * resolution;
  if (forces > floor) known_ = true;
  compliance_ = std::max(both, 0.0) / (forces + floor);
  cautious_ = compliance_ > 0 ? compliance_ * std::min(1.0, both * both / (forces * positions)) : 0;

  if (error * change_ < 0.1 * change_ * change_) reached_ = true;
  if (time_ < kWindow) return;
  past_ = total_;
  time_ = 0;
  learning_ = !reached_ && age_ < kLongestEstimation;
}

}  // namespace opspace
