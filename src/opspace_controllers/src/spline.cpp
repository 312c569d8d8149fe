#include "spline.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace opspace_controllers {
namespace {

// Of the powers of a time that runs from 0 at `from` to 1 at `to`.
std::array<double, 6> coefficients(const Spline::Point& from, const Spline::Point& to, int joint) {
  const double span = to.time - from.time;
  const double p = from.position[joint], d = to.position[joint] - p;
  if (from.velocity.size() == 0 || to.velocity.size() == 0) return {p, d};
  const double v0 = span * from.velocity[joint], v1 = span * to.velocity[joint];
  if (from.acceleration.size() == 0 || to.acceleration.size() == 0)
    return {p, v0, 3 * d - 2 * v0 - v1, v0 + v1 - 2 * d};
  const double a0 = span * span * from.acceleration[joint] / 2;
  const double a1 = span * span * to.acceleration[joint] / 2;
  return {p,
          v0,
          a0,
          10 * d - 6 * v0 - 4 * v1 - 3 * a0 + a1,
          -15 * d + 8 * v0 + 7 * v1 + 3 * a0 - 2 * a1,
          6 * d - 3 * v0 - 3 * v1 - a0 + a1};
}

}  // namespace

Spline::Spline(std::vector<Point> points) : points_(std::move(points)) {
  const Eigen::VectorXd zero = Eigen::VectorXd::Zero(points_.front().position.size());
  points_.insert(points_.begin(), {0, zero, zero, zero});
}

void Spline::begin(double time, const JointMotion& start,
                   const opspace::JointVector& shift) noexcept {
  Point& point = points_.front();
  point.time = time;
  point.position = start.position - shift;
  point.velocity = start.velocity;
  point.acceleration = start.acceleration;
  has_start_ = time < first().time;
  shift_ = shift;
  held_ = start.position;
}

void Spline::sample(double time, JointMotion& motion) const noexcept {
  const auto begin = points_.begin() + (has_start_ ? 0 : 1);
  time = std::max(time, begin->time);
  const auto next = std::upper_bound(begin, points_.end(), time,
                                     [](double at, const Point& point) { return at < point.time; });
  const Point& from = *(next - 1);
  motion.position = held_;
  motion.velocity.setZero(held_.size());
  motion.acceleration.setZero(held_.size());
  for (int joint = 0; joint < held_.size(); ++joint) {
    if (std::isnan(first().position[joint])) continue;
    motion.position[joint] = from.position[joint] + shift_[joint];
    if (next == points_.end()) continue;
    const double span = next->time - from.time, fraction = (time - from.time) / span;
    const std::array<double, 6> terms = coefficients(from, *next, joint);
    double value = 0, slope = 0, curvature = 0;
    for (auto term = terms.rbegin(); term != terms.rend(); ++term) {
      curvature = curvature * fraction + 2 * slope;
      slope = slope * fraction + value;
      value = value * fraction + *term;
    }
    motion.position[joint] = value + shift_[joint];
    motion.velocity[joint] = slope / span;
    motion.acceleration[joint] = curvature / (span * span);
  }
}

}  // namespace opspace_controllers
