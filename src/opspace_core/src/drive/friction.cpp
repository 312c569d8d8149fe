// Feed-forward of static, kinetic and viscous friction (Jamisola et al. 2002, equations 11 and 12).
#include "opspace/filters.hpp"
#include "opspace/task.hpp"

namespace opspace {
namespace {

class Friction : public Stage {
 public:
  explicit Friction(const Setup& setup)
      : joints_(setup.settings.arm_joints),
        static_(setup.model.joint_property("static_friction", 0)),
        kinetic_(setup.model.joint_property("kinetic_friction", 0)),
        viscous_(setup.model.joint_property("viscous_friction", 0)),
        stribeck_(setup.model.joint_property("stribeck_speed", 0.1)),
        effort_(JointVector::Zero(setup.model.size())),
        drift_(effort_),
        recent_speed_(effort_),
        moving_(effort_),
        takes_effort_(setup.settings.drive == Drive::kEffort) {
    if (setup.top().has("joint_friction")) gain_ = 0;  // Friction must not be cancelled twice.
    setup.number("gain", gain_, {0, 1.5}, "", "The share of the model that is compensated.");
    setup.numbers("static", static_, kNonNegative, "N m or N",
                  "f_s. The default is the description's `static_friction`.");
    setup.numbers("kinetic", kinetic_, kNonNegative, "N m or N",
                  "f_k. The default is the description's `kinetic_friction`.");
    setup.numbers("viscous", viscous_, kNonNegative, "N m s or N s/m",
                  "k_vn. The default is the description's `viscous_friction`.");
    setup.numbers("stribeck_speed", stribeck_, kPositive, "rad/s or m/s",
                  "x_s. The default is the description's `stribeck_speed`.");
    setup.number("smoothing_speed", smoothing_speed_, kPositive, "rad/s or m/s",
                 "The speed over which static friction changes sign.");
    setup.number("lookahead", lookahead_, {0, 0.2}, "s",
                 "The sign is that of the speed that the tasks want this much later, so that a "
                 "joint that sticks is helped to start.");
    setup.number("at_rest", at_rest_, {0, 1}, "",
                 "The share of static compensation that joints keep while they stand still under "
                 "the observer force law. 0 suits one hard contact, and 1 several contacts.");
    setup.signal("effort", effort_.data(), setup.model.size(), "N m or N", "The compensation.");
  }

  void sense(Tick& tick) override {
    constexpr double kAveraging = 10, kHolding = 3;  // 1/s
    constexpr double kMovingSpeed = 0.012;           // rad/s
    constexpr double kKept = 0.02;  // Of its stiction, so that a joint with no lever is no matter.
    tick.integrating = false;
    tick.stiction.setConstant(drift_.size(), kInfinity);
    const double weight = smoothing(kAveraging, tick.period);
    const double held = 1 - smoothing(kHolding, tick.period);
    for (const int i : joints_) {
      drift_[i] += weight * (tick.v[i] - drift_[i]);
      recent_speed_[i] = std::max(std::abs(drift_[i]), held * recent_speed_[i]);
      moving_[i] = smoothstep(recent_speed_[i] / kMovingSpeed);
      const double known = takes_effort_ ? std::min(gain_, 1.0) * static_[i] : 0;
      tick.stiction[i] = known * std::max(1 - moving_[i], kKept);
    }
    tick.recent_speed = recent_speed_;
  }

  void adjust(Tick& tick, JointVector& effort) override {
    for (const int i : joints_) {
      effort_[i] = 0;
      // In a fault, friction helps to hold.
      if (tick.fault || static_[i] + kinetic_[i] + viscous_[i] == 0) continue;
      const double speed = tick.v[i], ratio = speed / stribeck_[i];
      const double intended = speed + lookahead_ * tick.acceleration[i];
      double friction = viscous_[i] * speed;
      if (kinetic_[i] > 0) friction += kinetic_[i] * std::tanh(speed);
      const double help =
          tick.integrating ? std::max(moving_[i], at_rest_) * static_[i] : static_[i];
      friction += help * std::clamp(intended / smoothing_speed_, -1.0, 1.0) / (1 + ratio * ratio);
      effort_[i] = gain_ * friction;
    }
    effort += effort_;
  }

 private:
  const std::vector<int>& joints_;
  JointVector static_, kinetic_, viscous_, stribeck_, effort_, drift_, recent_speed_, moving_;
  bool takes_effort_;
  double gain_ = 0.8, smoothing_speed_ = 0.005, lookahead_ = 0.016, at_rest_ = 0;
};

const bool kRegistered = register_stage<Friction>("friction", 100, Presence::kAlways);

}  // namespace
}  // namespace opspace
