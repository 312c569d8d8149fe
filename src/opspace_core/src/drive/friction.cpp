// Feed-forward of static, kinetic and viscous friction (Jamisola et al. 2002, equations 11 and 12).
#include "drive/compensator.hpp"
#include "drive/friction_learner.hpp"
#include "opspace/filters.hpp"

namespace opspace {
namespace {

class Friction : public Compensator {
 public:
  explicit Friction(const Setup& setup)
      : joints_(setup.settings.arm_joints),
        static_(setup.model.joint_property("static_friction", 0)),
        kinetic_(setup.model.joint_property("kinetic_friction", 0)),
        viscous_(setup.model.joint_property("viscous_friction", 0)),
        stribeck_(setup.model.joint_property("stribeck_speed", 0.1)),
        effort_(JointVector::Zero(setup.model.size())),
        mean_speed_(effort_),
        learnt_(effort_),
        earlier_effort_(effort_) {
    if (setup.top().has("joint_friction")) gain_ = 0;  // Friction must not be cancelled twice.
    setup.number("gain", gain_, {0, 1.5}, "", "The fraction of the model that is compensated.");
    setup.numbers("static", static_, kNonNegative, "N m or N",
                  "Static friction, f_s. The default is the description's `static_friction`.");
    setup.numbers("kinetic", kinetic_, kNonNegative, "N m or N",
                  "Kinetic friction, f_k. The default is the description's `kinetic_friction`.");
    setup.numbers("viscous", viscous_, kNonNegative, "N m s or N s/m",
                  "Viscous friction, k_vn. The default is the description's `viscous_friction`.");
    setup.numbers("stribeck_speed", stribeck_, kPositive, "rad/s or m/s",
                  "Stribeck speed, x_s. The default is the description's `stribeck_speed`.");
    setup.number("smoothing_speed", smoothing_speed_, kPositive, "rad/s or m/s",
                 "The speed over which static friction changes sign.");
    setup.number("lookahead", lookahead_, {0, 0.2}, "s",
                 "The sign is that of the speed that the tasks want this much later, so that a "
                 "joint that sticks is helped to start.");
    setup.number(
        "at_rest", at_rest_, {0, 1}, "",
        "The fraction of static compensation that joints keep while they stand still under "
        "the observer force law. 0 suits one hard contact, and 1 several contacts.");
    setup.number("slip_damping", slip_damping_, {0, setup.settings.rate}, "1/s",
                 "Velocity gain against the leap of a slow joint that breaks away. About 0.5 / "
                 "`lag` suits a geared arm; 0 for none.");
    if (setup.flag("learn", false,
                   "Correct the model while the joints move. Compensation starts at `gain`, and "
                   "nears the true friction as each joint reverses. A reset or a cleared fault "
                   "starts afresh."))
      learners_.resize(setup.model.size());
    setup.remember(mean_speed_, learners_, earlier_effort_);
    if (!learners_.empty())
      setup.signal("learnt", learnt_.data(), setup.model.size(), "N m or N",
                   "The static friction as learnt.");
    setup.signal("effort", effort_.data(), setup.model.size(), "N m or N",
                 "The effort that is added against friction.");
  }

  void reset() override {
    mean_speed_ = earlier_effort_ = effort_.setZero();
    learnt_ = static_;
    for (FrictionLearner& learner : learners_) learner.reset(std::max(1 - gain_, 0.1));
  }

  void add_breakaway(JointVector& effort) const override {
    effort += std::min(gain_, 1.0) * static_;
  }

  int adjust(const State& state, const Intent& intent, const JointVector& acceleration,
             JointVector& effort) override {
    const double learnt = learners_.empty() ? 0 : learn(state, intent);
    for (const int i : joints_) {
      effort_[i] = 0;
      // In a fault, friction helps to hold.
      if (intent.fault || static_[i] + kinetic_[i] + viscous_[i] == 0) continue;
      const double speed = state.v[i];
      const double sliding = learnt > 0 ? learnt * smoothstep(std::abs(speed) / kSliding) : 0;
      // Full compensation that dropped while its joint still slid would stop that joint dead.
      const double intended = speed + (1 - 0.8 * sliding) * lookahead_ * acceleration[i];
      const double help = intent.integrating ? std::max(state.moving[i], at_rest_) : 1;
      double direction = help * std::clamp(intended / smoothing_speed_, -1.0, 1.0);
      if (intent.breakaway[i] != 0 && static_[i] > 0)
        direction = slew(0, direction + stuck(state, i) * intent.breakaway[i] / static_[i], 1);
      double dry_gain = gain_, speed_gain = gain_;
      if (!learners_.empty()) {
        dry_gain = std::min(gain_, learners_[i].factor());
        dry_gain += learnt * smoothstep(std::abs(intended) / smoothing_speed_ - 1) *
                    (learners_[i].dry() - dry_gain);
        speed_gain = learners_[i].speed_dependent();
      }
      effort_[i] = dry_gain * direction * dry(i, speed) + speed_gain * speed_dependent(i, speed);
      if (slip_damping_ > 0) effort_[i] += damp_slip(state, i, sliding * acceleration[i]);
    }
    effort += effort_;
    return 0;
  }

 private:
  static constexpr double kSliding = 0.02;  // rad/s

  // From 0 to 1. While another joint moves briskly, a slow one is most likely creeping along.
  static double stuck(const State& state, int joint) {
    constexpr double kBrisk = 0.15;  // rad/s
    return (1 - state.moving[joint]) * (1 - smoothstep(state.recent_speed.maxCoeff() / kBrisk));
  }
  double dry(int joint, double speed) const {
    const double ratio = speed / stribeck_[joint];
    return static_[joint] / (1 + ratio * ratio);
  }
  double speed_dependent(int joint, double speed) const {
    return viscous_[joint] * speed + (kinetic_[joint] > 0 ? kinetic_[joint] * std::tanh(speed) : 0);
  }

  // Returns how far what is learnt applies. On an arm that should stand still, full compensation
  // would only make the joints hunt.
  double learn(const State& state, const Intent& intent) {
    // The residual takes a command to act after one tick. The drive's lag is longer.
    JointVector missed =
        -state.residual - (state.lag / state.period - 1) * (state.last_effort - earlier_effort_);
    earlier_effort_ = state.last_effort;
    for (const ForceSensor& sensor : state.force_sensors) {
      if (!sensor.alive()) continue;
      FrameState frame;
      state.dynamics.frame_state(sensor.frame(), frame);
      missed -=
          frame.jacobian.transpose().lazyProduct(sensor.unfiltered_wrench(frame.pose.position));
    }
    double fastest = 0;
    for (const int i : joints_) {
      const double speed = state.measured_v[i], scale = static_[i] + kinetic_[i];
      if (scale == 0) continue;
      learners_[i].update(
          {missed[i], std::copysign(dry(i, speed), speed), speed_dependent(i, speed),
           state.last_effort[i] - state.dynamics.gravity_effort()[i], speed,
           state.dynamics.inertia()(i, i)},
          scale, intent.fault == 0, state.period);
      learnt_[i] = learners_[i].factor() * static_[i];
      fastest = std::max(fastest, state.recent_speed[i]);
    }
    if (intent.complying) return 0;
    return intent.integrating ? 1 : smoothstep(fastest / (2 * kSliding) - 1);
  }

  // Friction falls as a joint breaks away, and that negative damping makes a slow joint stick and
  // slip. Damping so strong would ring the gears, were it not kept well below the friction itself.
  double damp_slip(const State& state, int joint, double acceleration) {
    constexpr double kMeanBandwidth = 5, kSlow = 0.04;  // rad/s
    constexpr double kLargest = 0.4;                    // Of the static friction.
    const double speed = state.measured_v[joint];
    double& mean = mean_speed_[joint];
    mean += smoothing(kMeanBandwidth, state.period) * (speed - mean);
    // Lest the damper hold back a joint that is meant to gather speed. More would hunt on steel.
    constexpr double kAnticipated = 0.2;
    mean += kAnticipated * state.period * acceleration;
    const double damping = slip_damping_ * (mean - speed) / state.inverse_inertia(joint, joint);
    return (1 - smoothstep(std::abs(mean) / kSlow)) * slew(0, damping, kLargest * static_[joint]);
  }

  const std::vector<int>& joints_;
  JointVector static_, kinetic_, viscous_, stribeck_, effort_, mean_speed_, learnt_,
      earlier_effort_;
  std::vector<FrictionLearner> learners_;  // One a joint, or none.
  double gain_ = 0.8, smoothing_speed_ = 0.005, lookahead_ = 0.016, at_rest_ = 0;
  double slip_damping_ = 0;
};

}  // namespace

std::unique_ptr<Compensator> make_friction(const Setup& setup) {
  return std::make_unique<Friction>(setup);
}

}  // namespace opspace
