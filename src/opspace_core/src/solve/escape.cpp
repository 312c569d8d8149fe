#include "solve/escape.hpp"

#include "opspace/filters.hpp"
#include "solve/small_matrices.hpp"
#include "solve/symmetric_eigen.hpp"

namespace opspace {
namespace {

// A joint motion that follows from the arm's geometry alone, and has a part along almost any other.
// Each joint counts by where it moves the task, and less the further out it is in the chain.
template <typename Matrix>
JointVector generic_motion(const Model& model, const JointVector& units, const Matrix& jacobian) {
  constexpr double kIrregular[] = {0.53, 0.31, 0.79, 0.43, 0.67, 0.23};
  JointVector motion = JointVector::Zero(model.size());
  for (int i = 0; i < motion.size(); ++i)
    for (int row = 0; row < jacobian.rows(); ++row)
      motion[i] +=
          kIrregular[row % 6] * jacobian(row, i) * units[i] / (1 + model.joints()[i].depth);
  return motion;
}

// The eigenvector of N H N with the largest eigenvalue, by Lanczos's method from N `start`, and
// with the sign of that start. It is exact while the null space N has at most kMaxRows dimensions.
JointVector top_eigenvector(const JointMatrix& hessian, const JointMatrix& null_space,
                            const JointVector& start) {
  JointVector basis[kMaxRows], next, projected, bent;
  RowsMatrix reduced(kMaxRows, kMaxRows);
  multiply(null_space, start, next);
  int count = 0;
  for (; count < kMaxRows && next.norm() > 1e-7; ++count) {
    multiply(null_space, basis[count] = next.normalized(), projected);
    multiply(hessian, projected, bent);
    multiply(null_space, bent, next);
    for (int k = 0; k <= count; ++k) {
      reduced(k, count) = reduced(count, k) = basis[k].dot(next);
      next -= reduced(k, count) * basis[k];
    }
  }
  JointVector top = JointVector::Zero(start.size());
  if (count == 0) return top;
  const SymmetricEigen eigen(reduced.topLeftCorner(count, count));
  for (int k = 0; k < count; ++k) top += eigen.vectors(k, count - 1) * basis[k];
  multiply(null_space, top, projected);
  return std::copysign(1.0, eigen.vectors(0, count - 1)) * projected.normalized();
}

}  // namespace

Escape::Escape(const Setup& setup)
    : model_(setup.model), settings_(setup.settings), posture_(JointVector::Zero(model_.size())) {
  const Setup zone = setup.section("singularity");
  has_posture_ = zone.has("exit_posture");
  zone.numbers("exit_posture", posture_, kAny, "rad or m",
               "Joint positions on the side, such as elbow up, on which the arm is to leave a "
               "singularity. Without them it keeps to the side that it is on or is heading for.",
               Change::kFixed);
}

// Each reason counts only where those before it are silent.
double Escape::side(const State& state, const JointVector& units, const JointVector& direction,
                    const JointVector& gradient, double offset) const {
  constexpr double kNeeded = 0.5, kAmple = 2 * kPi, kClear = 0.02;  // rad
  constexpr double kLookahead = 0.1;                                // s
  double ahead = kAmple, behind = kAmple, heading = offset, asked = offset, rise = 0;
  for (const int i : settings_.arm_joints) {
    const double rate = direction[i] * units[i];
    heading += kLookahead * direction[i] * state.v[i] / units[i];
    asked += gradient[i] * (posture_[i] - state.q[i]) / units[i];
    rise += rate * state.dynamics.gravity_effort()[i];
    if (std::abs(direction[i]) < 1e-3) continue;
    const double up = settings_.upper[i] - state.q[i], down = state.q[i] - settings_.lower[i];
    ahead = std::min(ahead, (rate > 0 ? up : down) / std::abs(rate));
    behind = std::min(behind, (rate > 0 ? down : up) / std::abs(rate));
  }
  const double passable = std::min(ahead, kNeeded) - std::min(behind, kNeeded);
  for (const double reason : {passable, has_posture_ ? asked : 0, heading, ahead - behind, rise})
    if (std::abs(reason) > kClear) return reason;
  return 1;
}

Escape::Exit Escape::exit(const State& state, const JointVector& units,
                          const JointMatrix& null_space, const Rows& rows,
                          const Vector6& wanted) const {
  constexpr double kCurvature = 0.02;  // Of the scaled motion, from which a direction counts fully.
  const int size = model_.size();
  JointVector direction, gradient;
  double offset = 0, weight = 1;
  if (rows.frame < 0) {  // Without a frame s is unknown, and almost any self-motion changes it.
    multiply(null_space, generic_motion(model_, units, rows.jacobian), direction);
    direction.normalize();
    gradient = direction;
  } else {
    // The best self-motion is the top eigenvector of the Hessian of the motion along `wanted`.
    FrameState point;
    state.dynamics.frame_state(rows.frame, point);
    JointMatrix hessian = JointMatrix::Zero(size, size);
    for (const int i : settings_.arm_joints) {
      for (const int j : settings_.arm_joints) {
        const double half = 0.5 * units[i] * units[j] *
                            wanted.dot(jacobian_derivative(model_, point.jacobian, j, i));
        hessian(i, j) += half;
        hessian(j, i) += half;
      }
    }
    direction = top_eigenvector(hessian, null_space, generic_motion(model_, units, point.jacobian));
    multiply(hessian, direction, gradient);  // ∇s, for s = wanted · J direction
    const double curvature = direction.dot(gradient);
    if (!(curvature > 0)) return {};
    gradient /= curvature;
    offset = wanted.dot(point.jacobian.lazyProduct(direction.cwiseProduct(units))) / curvature;
    weight = smoothstep(curvature / kCurvature);
  }
  return {std::copysign(1.0, side(state, units, direction, gradient, offset)) * direction, weight};
}

}  // namespace opspace
