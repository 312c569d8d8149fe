#include "opspace_hardware/twist_base.hpp"

#include <algorithm>
#include <cmath>

namespace opspace_hardware {
namespace {

constexpr double kFullTurn = 6.283185307179586;
constexpr double kLargestJump = 0.1;  // m or rad
// m/s. A command that is held in the odometry's axes while the base turns has a little.
constexpr double kMostSideways = 0.05;

Planar turned_by(double yaw, const Planar& vector) {
  const double cosine = std::cos(yaw), sine = std::sin(yaw);
  return {cosine * vector[0] - sine * vector[1], sine * vector[0] + cosine * vector[1], vector[2]};
}

Planar driven(Planar pose, const Planar& twist, double time) {
  const Planar velocity = turned_by(pose[2] + twist[2] * time / 2, twist);
  for (int i = 0; i < 3; ++i) pose[i] += time * velocity[i];
  return pose;
}

}  // namespace

const char* TwistBase::describe(Fault fault) {
  switch (fault) {
    case Fault::kNone:
      return "none";
    case Fault::kStale:
      return "the odometry is stale";
    case Fault::kJump:
      return "the odometry jumped by over 0.1 m or rad";
    case Fault::kBadCommand:
      return "a command is not finite";
    case Fault::kSideways:
      return "a differential base was commanded sideways; the controller needs 'base.kind: "
             "differential'";
  }
  return "unknown";
}

TwistBase::TwistBase(const Description& description) {
  const Parameters& parameters = description.parameters;
  const std::string kind = parameters.text("kind", "");
  if (kind != "holonomic" && kind != "differential")
    parameters.refuse("kind must be holonomic or differential, not '" + kind + "'");
  if (description.joints.size() != 3) parameters.refuse("it needs three joints: x, y and yaw");
  differential_ = kind == "differential";
  timeout_ = parameters.positive("timeout", 0.2);
  smoothing_ = parameters.positive("smoothing", 0.02);
  for (int i = 0; i < 3; ++i) {
    const double limit = description.joints[i].limit;  // URDFs state zero for none.
    limits_[i] = limit > 0 ? limit : std::numeric_limits<double>::infinity();
  }
}

void TwistBase::reset() {
  fault_ = Fault::kNone;
  started_ = commanded_ = false;
}

bool TwistBase::is_fresh(double time, const Odometry& odometry) const {
  return std::abs(time - odometry.time) <= timeout_;
}

// Odometry comes late and at a fraction of the servo rate, and a step of 1 mm is several newtons at
// a tool in contact. So the pose is integrated, and drawn toward the extrapolated odometry.
void TwistBase::read(double time, const Odometry& odometry, bool claimed) {
  if (fault_ != Fault::kNone) return;
  if (!is_fresh(time, odometry)) {
    if (claimed) fault_ = Fault::kStale;
    started_ = false;
    velocity_ = {};
    return;
  }
  const double period = started_ ? std::max(time - time_, 0.0) : 0;
  const Planar measured = driven(odometry.pose, odometry.twist, time - odometry.time);
  const Planar expected = driven(position_, odometry.twist, period);
  const Planar gap{measured[0] - expected[0], measured[1] - expected[1],
                   std::remainder(measured[2] - expected[2], kFullTurn)};
  const bool jumped = std::max(std::hypot(gap[0], gap[1]), std::abs(gap[2])) > kLargestJump;
  if (jumped && started_ && claimed) {
    fault_ = Fault::kJump;
    return;
  }
  const double weight = started_ && !jumped ? period / (period + smoothing_) : 1;
  for (int i = 0; i < 3; ++i) {
    position_[i] = expected[i] + weight * gap[i];
    twist_[i] += weight * (odometry.twist[i] - twist_[i]);
  }
  velocity_ = turned_by(position_[2], twist_);
  time_ = time;
  started_ = true;
}

Planar TwistBase::write(const Planar& velocity, bool claimed) {
  const bool finite = std::isfinite(velocity[0] + velocity[1] + velocity[2]);
  commanded_ = claimed && (commanded_ || finite);
  if (!commanded_ || fault_ != Fault::kNone) return {};
  Planar twist = turned_by(-position_[2], velocity);
  if (!finite) fault_ = Fault::kBadCommand;
  if (finite && differential_ && std::abs(twist[1]) > kMostSideways) fault_ = Fault::kSideways;
  if (fault_ != Fault::kNone) return {};
  if (differential_) twist[1] = 0;
  // One factor for all, so that the base keeps to its path.
  const double excess =
      std::max({1.0, std::hypot(twist[0], twist[1]) / std::min(limits_[0], limits_[1]),
                std::abs(twist[2]) / limits_[2]});
  for (double& each : twist) each /= excess;
  return twist;
}

}  // namespace opspace_hardware
