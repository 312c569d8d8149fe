#include "solve/escape.hpp"

#include "opspace/filters.hpp"
#include "solve/small_matrices.hpp"

namespace opspace {
namespace {

// Either sign helps alike. The side that the arm is on, `offset` rad from the singularity, or is
// heading for, decides. Close to the singularity, the side with more room in the ranges does.
JointVector oriented(const Settings& settings, const State& state, const JointVector& direction,
                     double offset) {
  constexpr double kAmple = 2 * kPi, kLookahead = 0.1;  // rad; s
  constexpr double kRoomWeight = 0.3;
  double ahead = kAmple, behind = kAmple;
  for (const int i : settings.arm_joints) {
    const double rate = std::abs(direction[i]);
    const double up = settings.upper[i] - state.q[i], down = state.q[i] - settings.lower[i];
    if (rate < 1e-3) continue;
    ahead = std::min(ahead, (direction[i] > 0 ? up : down) / rate);
    behind = std::min(behind, (direction[i] > 0 ? down : up) / rate);
  }
  const double side = offset + kLookahead * direction.dot(state.v) + kRoomWeight * (ahead - behind);
  return side < 0 ? -direction : direction;
}

}  // namespace

JointVector escape(const Model& model, const Settings& settings, const State& state,
                   const JointVector& units, const JointMatrix& null_space, int frame,
                   const Vector6& wanted) {
  constexpr int kIterations = 24;
  constexpr double kCurvature = 0.02;  // Of the scaled motion, from which a direction counts fully.
  const int size = model.size();
  JointVector direction = JointVector::Zero(size);
  for (const int i : settings.arm_joints)  // Unequal, so that the terms cannot cancel.
    direction[i] = 0.4 + 0.3 * (model.joints()[i].depth % 3);
  direction.normalize();
  if (frame < 0) return oriented(settings, state, units.cwiseProduct(direction), 0);

  FrameState point;
  state.dynamics.frame_state(frame, point);
  JointMatrix hessian = JointMatrix::Zero(size, size);
  for (const int i : settings.arm_joints) {
    for (const int j : settings.arm_joints) {
      const double half =
          0.5 * units[i] * units[j] * wanted.dot(jacobian_derivative(model, point.jacobian, j, i));
      hessian(i, j) += half;
      hessian(j, i) += half;
    }
  }
  // Power iteration, shifted so that the most positive eigenvalue is the largest.
  const double shift = hessian.norm() / 2 + kCurvature;
  JointVector bent;
  for (int pass = 0; pass < kIterations; ++pass) {
    multiply(hessian, direction, bent);
    multiply(null_space, bent + shift * direction, direction);
    direction.normalize();
  }
  multiply(hessian, direction, bent);
  const double curvature = direction.dot(bent);
  if (!(curvature > 0)) return JointVector::Zero(size);
  direction = direction.cwiseProduct(units);
  const double slope = wanted.dot(point.jacobian.lazyProduct(direction));
  return smoothstep(curvature / kCurvature) *
         oriented(settings, state, direction, slope / curvature);
}

}  // namespace opspace
