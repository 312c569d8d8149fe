// One PID a joint, with natural damping and a saturated integral (Becker 2006, section 2.2.1).
#pragma once

#include <Eigen/Cholesky>

#include "opspace/filters.hpp"
#include "opspace/rows.hpp"
#include "opspace/setup.hpp"
#include "opspace/state.hpp"

namespace opspace {

class JointServo {
 public:
  explicit JointServo(const Setup& setup)
      : position_(setup.model.size()), insertion_(setup.model.size()), active_(position_) {
    ki_.setZero(setup.model.size());
    integral_limit_ = 0.1 * setup.settings.effort_limit.cwiseMin(1e6);
    firm_ = setup.settings.effort_limit / kFirmError;
    bandwidth_ = std::min(bandwidth_, setup.settings.rate / 20);
    setup.number("bandwidth", bandwidth_, {0, setup.settings.rate / 10, true}, "rad/s",
                 "Gives the gains of each joint whose kp is 0, from its inertia at the reset. A "
                 "light joint gets up to three times as much, so that a push does not fold it.");
    setup.number("resonance", resonance_, {0, setup.settings.rate / 20}, "Hz",
                 "The structure's lowest resonance, or 0. It takes the place of the bandwidth, "
                 "which is then a tenth of it, and a fifth in insertion mode, at each joint's "
                 "present inertia.");
    position_.declare(setup, "from the resonance or the bandwidth");
    setup.numbers("ki", ki_, kNonNegative, "N m/(rad s)", "Integral gain, in position mode only.");
    setup.numbers("integral_limit", integral_limit_, kNonNegative, "N m",
                  "The most that the integral may add.");
    position_.feedforward = 1;
    setup.number(
        "feedforward", position_.feedforward, {0, 1}, "",
        "How far the reference's speed and acceleration are fed forward. At 0 a joint lags "
        "by natural_damping / kp.");
    const Setup section = setup.section("insertion");
    insertion_.declare(section, "as in position mode");
    insertion_.feedforward = resonance_ > 0;
    section.number("feedforward", insertion_.feedforward, {0, 1}, "",
                   "How far the speed that the handle asks for is fed forward. With a resonance, "
                   "the default is 1.");
    setup.remember(*this);
  }

  void reset(const State& state) {
    inertia_ = state.dynamics.inertia().diagonal();
    integral_.setZero(inertia_.size());
    handover_ = integral_;
    started_ = false;
    active_ = position_;
  }

  /// The effort beyond gravity, for joints that move at `velocity`. `wanted_velocity` and
  /// `wanted_acceleration` are fed forward.
  const JointVector& update(const State& state, const JointVector& velocity,
                            const JointVector& target, const JointVector& target_velocity,
                            const JointVector& wanted_velocity,
                            const JointVector& wanted_acceleration, bool inserting,
                            const Outcome& outcome) {
    const JointVector error = target - state.q;
    const JointVector inertial = state.dynamics.inertia().lazyProduct(wanted_acceleration);
    const auto effort_of = [&](const Gains& gains) -> JointVector {
      JointVector feedback =
          gains.kp.cwiseProduct(error) + gains.kd.cwiseProduct(target_velocity - velocity) +
          gains.natural_damping.cwiseProduct(gains.feedforward * wanted_velocity - velocity);
      if (!gains.implicit.isZero(0)) soften(state, gains.implicit, feedback);
      return feedback + gains.feedforward * inertial;
    };
    const Gains previous = active_;
    if (resonance_ > 0) inertia_ = state.dynamics.inertia().diagonal();
    choose_gains(inserting);
    effort_ = effort_of(active_);
    // What a change of gains would add at once is handed over gradually.
    if (started_ && !(previous == active_)) handover_ += effort_of(previous) - effort_;
    started_ = true;
    handover_ *= 1 - smoothing(kHandoverRate, state.period);

    // In contact an integral hunts, so it stands still there. Dropping it would be a jump.
    for (int i = 0; i < error.size() && !inserting && !outcome.blocked(); ++i) {
      const double rate = resonance_ > 0 ? kIntegralRate * below_resonance(false) : bandwidth_ / 10;
      const double gain = position_.kp[i] > 0 || ki_[i] > 0 ? ki_[i] : active_.kp[i] * rate;
      const double size = std::abs(integral_[i]);
      // While a limit holds the joints back it may only shrink, or it would wind up.
      const double bound =
          outcome.limited ? size : std::max(integral_limit_[i], size * (1 - state.period));
      integral_[i] = std::clamp(integral_[i] + gain * error[i] * state.period, -bound, bound);
    }
    effort_ += integral_ + handover_;
    return effort_;
  }

 private:
  static constexpr double kHandoverRate = 3;  // 1/s
  static constexpr double kFirmError = 0.1;   // rad: a firm joint gives its whole effort here.
  /// The largest ki / (kp ω) at which a critically damped loop keeps its poles real.
  static constexpr double kIntegralRate = 4.0 / 27;

  struct Gains {
    explicit Gains(int size)
        : kp(JointVector::Zero(size)), kd(kp), natural_damping(kp), implicit(kp) {}

    bool operator==(const Gains& other) const {
      return kp == other.kp && kd == other.kd && natural_damping == other.natural_damping &&
             feedforward == other.feedforward;
    }

    void declare(const Setup& setup, const std::string& fallback) {
      setup.numbers("kp", kp, kNonNegative, "N m/rad", "Gain on the error; 0: " + fallback + ".");
      setup.numbers("kd", kd, kNonNegative, "N m s/rad", "Gain on the error's rate.");
      setup.numbers("natural_damping", natural_damping, kNonNegative, "N m s/rad",
                    "Gain on the joint's own speed. If it and kd are 0, damping is critical.");
    }

    JointVector kp, kd, natural_damping;
    JointVector implicit;  // The damping of the joints whose kp was not given.
    double feedforward = 0;
  };

  /// The servos' natural frequency, in rad/s.
  double below_resonance(bool inserting) const {
    return 2 * kPi * resonance_ / (inserting ? 5 : 10);
  }

  double derived_kp(int i, bool inserting) const {
    if (resonance_ > 0) return inertia_[i] * std::pow(below_resonance(inserting), 2);
    const double least = inertia_[i] * bandwidth_ * bandwidth_;
    return std::clamp(firm_[i], least, 9 * least);
  }

  void choose_gains(bool inserting) {
    active_.feedforward = (inserting ? insertion_ : position_).feedforward;
    for (int i = 0; i < inertia_.size(); ++i) {
      const Gains& gains = inserting && insertion_.kp[i] > 0 ? insertion_ : position_;
      active_.kp[i] = gains.kp[i] > 0 ? gains.kp[i] : derived_kp(i, inserting);
      active_.kd[i] = gains.kd[i];
      active_.natural_damping[i] = gains.natural_damping[i];
      if (gains.kd[i] + gains.natural_damping[i] == 0) {  // Shared one to two, as in Appendix A.
        active_.kd[i] = 2 * std::sqrt(active_.kp[i] * inertia_[i]) / 3;
        active_.natural_damping[i] = 2 * active_.kd[i];
      }
      active_.implicit[i] = gains.kp[i] > 0 ? 0 : active_.kd[i] + active_.natural_damping[i];
    }
  }

  /// Joints that turn against each other can have far less inertia than either has alone, and
  /// gains taken from the latter would chatter. Taking the damping a few ticks ahead bounds them.
  static void soften(const State& state, const JointVector& damping, JointVector& effort) {
    JointMatrix ahead = state.dynamics.inertia();
    ahead.diagonal() += 4 * state.period * damping;
    const Eigen::LLT<Eigen::Ref<JointMatrix>> factors(ahead);
    const JointVector acceleration = factors.solve(effort);
    effort = state.dynamics.inertia().lazyProduct(acceleration);
  }

  double bandwidth_ = 20, resonance_ = 0;
  Gains position_, insertion_, active_;
  JointVector ki_, integral_limit_, firm_;
  JointVector inertia_, integral_, handover_, effort_;
  bool started_ = false;
};

}  // namespace opspace
