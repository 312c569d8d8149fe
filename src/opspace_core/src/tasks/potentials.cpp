#include "tasks/potentials.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Geometry>

namespace opspace {

double limit_descent(double position, double lower, double upper, double margin) {
  const double zone = margin * (upper - lower);
  if (!(position < lower + zone || position > upper - zone) || !std::isfinite(zone)) return 0;
  const double below = std::clamp((lower + zone - position) / zone, 0.0, 1.0);
  const double above = std::clamp((position - upper + zone) / zone, 0.0, 1.0);
  return below * below - above * above;
}

// ∂ ln w / ∂qᵢ = tr(J⁺ ∂J/∂qᵢ).
JointVector manipulability_gradient(const Model& model, const Settings& settings,
                                    const Jacobian& jacobian) {
  Matrix6 gram = 1e-4 * Matrix6::Identity();  // Keeps the gradient bounded at a singularity.
  gram.topLeftCorner<3, 3>() *= model.length() * model.length();
  for (const int j : settings.arm_joints)
    gram += jacobian.col(j).lazyProduct(jacobian.col(j).transpose());
  const Eigen::LDLT<Matrix6> factors(gram);

  JointVector gradient = JointVector::Zero(model.size());
  for (const int j : settings.arm_joints) {
    const Vector6 inverse = factors.solve(Vector6(jacobian.col(j)));
    for (const int i : settings.arm_joints)
      gradient[i] += inverse.dot(jacobian_derivative(model, jacobian, j, i));
  }
  return gradient;
}

void BaseFollower::declare(const Setup& setup) {
  frame_ = setup.frame("follow_frame", -1, "The base follows and faces this frame.");
  setup.number("follow_distance", distance_, kNonNegative, "m",
               "From the base's centre to that frame; 0 keeps the distance at activation.");
  setup.number("follow_rate", follow_rate_, {0, 10}, "1/s", "How briskly the base follows.");
  setup.number("face_rate", face_rate_, {0, 10}, "1/s", "How briskly it turns to face the frame.");
  setup.number("heading_rate", heading_rate_, {0, 10}, "1/s",
               "How briskly it returns to its rest heading; 0 lets it trail behind the frame.");
  setup.remember(distance_at_reset_);
  if (!enabled()) return;
  if (!setup.settings.planar_base)
    setup.refuse("follow_frame", "this needs a base of an x, a y and a yaw joint, in that order");
  differential_ = setup.settings.differential_base;
  if (differential_) setup.remember(bearing_at_reset_);
  yaw_joint_ = setup.settings.base_joints[2];
  base_frame_ = setup.model.frame(setup.model.joints()[yaw_joint_].link);
}

Vector3 BaseFollower::ahead(const State& state) const {
  const Pose base = state.dynamics.pose(base_frame_);
  Vector3 offset =
      base.rotation.transpose() * (state.dynamics.pose(frame_).position - base.position);
  offset.z() = 0;
  return offset;
}

void BaseFollower::reset(const State& state) {
  if (!enabled()) return;
  const Vector3 offset = ahead(state);
  distance_at_reset_ = offset.norm();
  if (differential_) bearing_at_reset_ = std::atan2(offset.y(), offset.x());
}

// The base is a trailer, hitched to a point that lies short of the frame in a direction that is
// fixed in the root. Hitched to the frame itself, it would end up in a wall that the frame wipes.
JointVector BaseFollower::trail(const State& state, double heading) const {
  constexpr double kDrawbar = 0.4;  // Of the distance.
  constexpr double kReversing =
      0.25;  // Of the drawbar: pushed this far, it ignores the hitch's side.
  const Vector3 offset = ahead(state);
  const double yaw = state.q[yaw_joint_],
               distance = std::max(distance_ > 0 ? distance_ : distance_at_reset_, 1e-3);
  const double direction =
      heading_rate_ > 0 ? heading + bearing_at_reset_ - yaw : std::atan2(offset.y(), offset.x());
  const double drawbar = kDrawbar * distance;
  const Vector3 hitch =
      Eigen::AngleAxisd(-direction, Vector3::UnitZ()) * offset - Vector3(distance - drawbar, 0, 0);
  const double pull = hitch.norm() - drawbar;
  const double bearing = std::remainder(direction + std::atan2(hitch.y(), hitch.x()), 2 * kPi);
  // It backs away only from a frame that is nearer than at activation, so it starts at rest.
  const double push = std::clamp(offset.norm() - distance_at_reset_, std::min(pull, 0.0), 0.0);
  const double speed = follow_rate_ * (pull > 0 ? pull * std::max(std::cos(bearing), 0.0) : push);
  // A trailer that is pushed would jackknife, so it straightens as it backs up.
  const double pushed = std::clamp(-pull / (kReversing * drawbar), 0.0, 1.0);
  const double turn = (1 - pushed) * (face_rate_ + heading_rate_) * bearing +
                      pushed * std::abs(speed) / distance * std::remainder(direction, 2 * kPi);
  return Vector3(speed * std::cos(yaw), speed * std::sin(yaw), turn);
}

JointVector BaseFollower::velocity(const State& state, double heading) const {
  if (differential_) return trail(state, heading);
  const Vector3 offset = ahead(state);
  const Vector3 gap = offset - Vector3(distance_ > 0 ? distance_ : distance_at_reset_, 0, 0);
  const double yaw = state.q[yaw_joint_];
  JointVector velocity = follow_rate_ * (Eigen::AngleAxisd(yaw, Vector3::UnitZ()) * gap);
  velocity[2] = face_rate_ * std::atan2(offset.y(), offset.x()) +
                heading_rate_ * std::remainder(heading - yaw, 2 * kPi);
  return velocity;
}

JointVector BaseParker::velocity(double yaw, const Vector3& error, const Vector3& reference) {
  constexpr double kClosing = 1, kTurning = 3;  // 1/s. Turning slower, it would circle the place.
  constexpr double kArrived = 0.003, kAside = 0.01;  // m
  const Eigen::Rotation2Dd to_base(-yaw);
  if (std::abs((to_base * error.head<2>()).y()) > kAside) driving_ = true;
  if (error.head<2>().norm() < kArrived && reference.head<2>().isZero(kArrived)) driving_ = false;
  Vector3 velocity = reference + kClosing * error;
  if (!driving_) return velocity;
  const Eigen::Vector2d own = to_base * velocity.head<2>();
  // Forward or in reverse, whichever needs the smaller turn.
  const double turn = std::remainder(std::atan2(own.y(), own.x()), kPi);
  velocity.head<2>() *= std::cos(turn);
  velocity[2] = kTurning * turn;
  return velocity;
}

}  // namespace opspace
