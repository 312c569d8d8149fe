#include "estimate/residual.hpp"

#include "solve/small_matrices.hpp"

namespace opspace {

ResidualEstimator::ResidualEstimator(const Setup& setup, const JointVector& motor_inertia)
    : settings_(setup.settings) {
  const Setup section = setup.section("observer");
  encoder_bandwidth_ = std::min(encoder_bandwidth_, settings_.rate / 3);
  section.number("encoder_bandwidth", encoder_bandwidth_, {0, settings_.rate, true}, "rad/s",
                 "Bandwidth of the velocity estimate from the encoders.");
  damping_check_.declare(section, motor_inertia);
  setup.remember(continuous_, position_, velocity_, delayed_effort_, delayed_compensation_);
}

void ResidualEstimator::reset(State& state, const Applied& applied, bool keep) {
  if (!keep) {
    damping_check_.reset(state.dynamics.motor_inertia);
    state.disturbance.setZero();
  }
  state.residual.setZero();
  state.damping_confirmed = damping_check_.confirmed();
  delayed_effort_ = applied.effort;
  delayed_compensation_ = applied.compensation;
  continuous_ = false;
}

// An α-β-γ filter with a triple pole, driven by the model's acceleration. Returns false if the
// readings have leapt further than any joint can move, which the filter must not follow.
bool ResidualEstimator::filter_encoders(State& state, const JointVector& net_effort) {
  constexpr double kLargestLeap = 0.2;  // rad or m, from the prediction.
  const double period = state.period, pole = 1 - smoothing(encoder_bandwidth_, period);
  const double gap = 1 - pole;
  const JointVector acceleration =
      state.inverse_inertia.lazyProduct(JointVector(net_effort + state.disturbance));
  JointVector correction = JointVector::Zero(state.q.size());
  for (const int i : settings_.arm_joints) {
    position_[i] += period * (velocity_[i] + 0.5 * period * acceleration[i]);
    const double error = state.q[i] - position_[i];
    if (!(std::abs(error) < kLargestLeap)) return false;
    position_[i] += (1 - pole * pole * pole) * error;
    velocity_[i] += period * acceleration[i] + 1.5 * gap * gap * (1 + pole) / period * error;
    correction[i] = gap * gap * gap / (period * period) * error;
  }
  for (const int i : settings_.arm_joints) {
    state.v[i] = velocity_[i];
    state.disturbance[i] += state.dynamics.inertia().col(i).dot(correction);
  }
  return true;
}

void ResidualEstimator::update(State& state, const Applied& applied, const JointVector& contact,
                               bool adapt) {
  if (applied.commands_motion) return;
  const int size = static_cast<int>(state.q.size());
  const JointMatrix& inertia = state.dynamics.inertia();
  if (continuous_) {
    // A command acts from the tick after the one that computed it.
    const JointVector known = delayed_compensation_ + contact;
    JointVector net_effort = delayed_effort_ - state.dynamics.bias() - known;
    for (const int i : settings_.base_joints)
      net_effort -= state.base_acceleration[i] * inertia.col(i);
    if (settings_.velocity_source == VelocitySource::kEncoders) {
      continuous_ = filter_encoders(state, net_effort);
      if (!continuous_) state.disturbance.setZero();
    } else {
      // The effort that explains the change of momentum, less the one that was applied.
      JointVector acceleration = (state.v - velocity_) / state.period;
      for (const int i : settings_.base_joints) acceleration[i] = 0;
      multiply(inertia, acceleration, state.disturbance);
      state.disturbance -= net_effort;
      velocity_ = state.v;
      if (adapt && !applied.in_fault)
        damping_check_.update(state.disturbance, acceleration, state.v, state.period,
                              state.dynamics.motor_inertia);
      state.damping_confirmed = damping_check_.confirmed();
    }
    for (int i = 0; i < size; ++i) state.residual[i] = state.disturbance[i] - known[i];
    for (const int i : settings_.base_joints) state.residual[i] = state.disturbance[i] = 0;
  }
  if (!continuous_) {
    position_ = state.q;
    velocity_ = state.v;
    continuous_ = true;
  }
  delayed_effort_ = applied.effort;
  delayed_compensation_ = applied.compensation;
}

}  // namespace opspace
