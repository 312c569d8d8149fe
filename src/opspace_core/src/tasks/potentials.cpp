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
  if (enabled()) distance_at_reset_ = ahead(state).norm();
}

JointVector BaseFollower::velocity(const State& state, double heading) const {
  const Vector3 offset = ahead(state);
  const Vector3 gap = offset - Vector3(distance_ > 0 ? distance_ : distance_at_reset_, 0, 0);
  const double yaw = state.q[yaw_joint_];
  JointVector velocity = follow_rate_ * (Eigen::AngleAxisd(yaw, Vector3::UnitZ()) * gap);
  velocity[2] = face_rate_ * std::atan2(offset.y(), offset.x()) +
                heading_rate_ * std::remainder(heading - yaw, 2 * kPi);
  return velocity;
}

}  // namespace opspace
