// The force law that needs no stiffness: an Active Observer, a compliance estimate and a guard.
#pragma once

#include <array>

#include "force/active_observer.hpp"
#include "force/axis_state.hpp"
#include "force/compliance_estimator.hpp"
#include "force/passivity_guard.hpp"

namespace opspace {

/// It starts by taking the contact for rigid, which is stable on any surface, and raises its gains
/// as far as the compliance that it has seen allows.
class ObserverLaw {
 public:
  struct Tuning {
    double settling_time;
    double threshold;  ///< The least force that counts as contact: the scale of small forces.
    double max_speed;
  };
  /// ω t at which a step through three equal lags is within 2%.
  static constexpr double kSettled = 7.5;

  void reset(const AxisState& state);
  /// Call in every tick, in contact or not. `commanded` is the change of force still to come.
  void watch(const AxisState& state, double commanded, const Tuning& tuning, double period);
  /// The next surface may be another.
  void forget_surface();
  /// Call in every tick that touches, from the impact on.
  void learn(double target, const AxisState& state, const Tuning& tuning, double period);
  void start(double force, double reference);
  AxisDemand press(double target, const AxisState& state, const Tuning& tuning, double period);

  double reference() const { return reference_[2]; }
  /// The force without its vibration.
  double smooth_force() const { return smooth_force_; }
  /// The velocity that is safe to damp.
  double velocity(const AxisState& state) const {
    return guard_.low_pass_only() ? smooth_velocity_[1] : state.velocity;
  }
  /// Zero while unknown.
  double stiffness() const;
  const PassivityGuard& guard() const { return guard_; }
  const ActiveObserver& observer() const { return observer_; }

 private:
  double breakaway(double rate, const AxisState& state, const Tuning& tuning, double period);
  double disturbance_gain(double target, const AxisState& state, const Tuning& tuning) const;

  ActiveObserver observer_;
  ComplianceEstimator estimator_;
  PassivityGuard guard_;
  std::array<double, 3> reference_{};  // The target after each of three lags.
  std::array<double, 2> smooth_velocity_{};
  double smooth_force_ = 0, compliance_ = 0, learnt_target_ = 0, squared_swing_ = 0;
};

}  // namespace opspace
