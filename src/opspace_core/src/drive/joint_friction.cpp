// Friction compensation by the observer of Friedland and Park, and by feed-forward from a
// model (Becker 2006, sections 2.2.3.2, 2.3.2, 4.2.3 and 4.4).
#include "drive/compensator.hpp"
#include "drive/friction_model.hpp"
#include "opspace/filters.hpp"

namespace opspace {
namespace {

class JointFriction : public Compensator {
 public:
  explicit JointFriction(const Setup& setup)
      : settings_(setup.settings), joints_(setup.model.size()) {
    const int size = setup.model.size();
    const auto each = [&](const char* name, JointVector& values, double fallback, Range range,
                          const char* unit, const char* help) {
      values.setConstant(size, fallback);
      setup.numbers(name, values, range, unit, help);
    };
    const bool scaled =
        setup.choice(
            "method", {"manual", "scaled_model"}, 0,
            "With `scaled_model`, the model is fed forward along the reference's speed, and the "
            "observer scales it in each direction and mode. That changes the defaults of "
            "model_gain, composite, reference_share, per_direction and adapt_in_contact, and "
            "takes adaptation_gain and boundary from each joint's speed limit.") == 1;
    gain_.setZero(size);
    if (scaled) gain_ = kLearningRate / 2 * settings_.velocity_limit.cwiseInverse();
    setup.numbers("adaptation_gain", gain_, kNonNegative, "", "The observer's k; 0 turns it off.");
    each("exponent", exponent_, 2, {1, 4}, "", "Its μ: a higher one learns less at low speed.");
    each("model_gain", model_gain_, scaled, {0, 1}, "",
         "The fraction of the model fed forward in free space. Above 0, the observer scales the "
         "model; at 0 it learns friction from nothing.");
    each("contact_gain", contact_gain_, 0.9, {0, 1}, "", "The fraction in insertion mode.");
    each("composite", composite_, scaled ? 2 : 0, kNonNegative, "1/s",
         "λ: friction is opposed in the direction of speed + λ error.");
    each("contact_composite", contact_composite_, 0, kNonNegative, "1/s", "λ in insertion mode.");
    boundary_.setConstant(size, 0.01);
    if (scaled) boundary_ = 0.01 * settings_.velocity_limit;
    setup.numbers("boundary", boundary_, kNonNegative, "rad/s",
                  "Φ: below this, compensation fades in proportion.");
    contact_boundary_ = boundary_;
    setup.numbers("contact_boundary", contact_boundary_, kNonNegative, "rad/s",
                  "Φ in insertion mode.");
    each("reference_share", reference_weight_, scaled, {0, 1}, "",
         "How far the reference's speed stands in for the measured one in that direction.");
    per_direction_ = setup.flag("per_direction", scaled, "Learn each direction apart.");
    adapt_in_contact_ = setup.flag("adapt_in_contact", scaled,
                                   "Go on scaling the model in insertion mode, with what the force "
                                   "sensors measure taken out.");
    for (const int i : settings_.arm_joints) {
      const Joint& joint = setup.model.joints()[i];
      joints_[i].model.declare(setup.section("models").section(joint.name), joint);
    }
    estimate_ = added_ = JointVector::Zero(size);
    setup.signal("estimate", estimate_.data(), size, "N m", "The magnitude of friction.");
    setup.signal("effort", added_.data(), size, "N m", "What is added against it.");
    setup.remember(joints_, contact_, presence_);
  }

  void reset() override {
    estimate_.setZero();
    added_.setZero();
    presence_ = contact_ = 0;
    for (Estimate& joint : joints_) {
      joint.magnitude = {0, 0};
      joint.scale = {1, 1};
    }
  }

  int adjust(const State& state, const Intent& intent, const JointVector& /*acceleration*/,
             JointVector& effort) override {
    const bool in_contact = intent.joints.given && intent.joints.in_contact;
    contact_ = slew(contact_, in_contact, state.period / kBlendTime);
    presence_ = slew(presence_, intent.fault == 0, state.period / kFadeTime);
    if (intent.fault == 0 && (!in_contact || adapt_in_contact_)) adapt(state, intent, in_contact);
    for (const int i : settings_.arm_joints) {
      added_[i] = compensation(state, intent, i, effort[i]);
      effort[i] += added_[i];
    }
    return 0;
  }

 private:
  static constexpr double kBlendTime = 0.5, kFadeTime = 0.05;
  static constexpr double kLearningRate = 40;  // 1/s, at a joint's speed limit.

  struct Estimate {
    FrictionModel model;
    std::array<double, 2> magnitude{0, 0};  // â, for each direction.
    std::array<double, 2> scale{1, 1};      // Of the model.
  };

  int slot(int side) const { return per_direction_ ? side : 0; }

  /// Eq. 2.11 and 2.12 as one step of â. The residual is taken over all joints, so that
  /// what one joint's motion does to another does not pass for friction.
  void adapt(const State& state, const Intent& intent, bool in_contact) {
    if (gain_.isZero()) return;
    JointVector unexplained = -state.residual;
    // In position mode nothing touches, and a sensor would read only the load's inertia.
    if (in_contact || !intent.joints.given) {
      for (const ForceSensor& sensor : state.force_sensors) {
        if (!sensor.alive()) continue;
        state.dynamics.frame_state(sensor.frame(), frame_);
        unexplained -= frame_.jacobian.transpose().lazyProduct(sensor.wrench(frame_.pose.position));
      }
    }
    for (const int i : settings_.arm_joints) {
      const double velocity = state.v[i], speed = std::abs(velocity);
      if (gain_[i] == 0 || speed == 0) continue;
      const double rate = gain_[i] * exponent_[i] * std::pow(speed, exponent_[i] - 1);
      const double weight = smoothing(rate, state.period);
      const int side = velocity < 0;
      const double friction = side ? -unexplained[i] : unexplained[i];
      Estimate& joint = joints_[i];
      if (model_gain_[i] > 0) {
        const double modelled = joint.model.magnitude(side, speed, state.last_effort[i], state.q);
        double& scale = joint.scale[slot(side)];
        if (modelled > 0)
          scale = std::clamp(scale + weight * (friction / modelled - scale), 0.0, 2.0);
      } else if (!in_contact) {
        double& magnitude = joint.magnitude[slot(side)];
        magnitude = std::clamp(magnitude + weight * (friction - magnitude), 0.0,
                               0.5 * settings_.effort_limit[i]);
      }
    }
  }

  double compensation(const State& state, const Intent& intent, int i, double effort) {
    double velocity = state.v[i], composite = velocity;  // s of eq. 4.3.
    if (const auto& goal = intent.joints; goal.given) {
      velocity += reference_weight_[i] * (goal.velocity[i] - velocity);
      const double lambda = composite_[i] + contact_ * (contact_composite_[i] - composite_[i]);
      composite = velocity + lambda * (goal.position[i] - state.q[i]);
    }
    const double boundary = boundary_[i] + contact_ * (contact_boundary_[i] - boundary_[i]);
    const double direction =
        presence_ * std::clamp(composite / std::max(boundary, 1e-12), -1.0, 1.0);
    const int side = composite < 0;
    const Estimate& joint = joints_[i];
    // A joint that a contact holds back has no viscous friction, whatever its reference does.
    double speed = std::abs(velocity);
    speed -= contact_ * std::max(speed - std::abs(state.v[i]), 0.0);

    // Friction grows with the motor's effort, and that includes its own compensation.
    double added = added_[i];
    for (int pass = 0; pass < 3; ++pass) {
      const double modelled =
          joint.scale[slot(side)] * joint.model.magnitude(side, speed, effort + added, state.q);
      const bool by_model = model_gain_[i] > 0;
      estimate_[i] = by_model ? modelled : joint.magnitude[slot(side)];
      const double free = by_model ? model_gain_[i] * modelled : estimate_[i];
      const double magnitude = free + contact_ * (contact_gain_[i] * modelled - free);
      added = direction * std::min(magnitude, 0.5 * settings_.effort_limit[i]);
      if (contact_ == 1) estimate_[i] = modelled;
    }
    return added;
  }

  const Settings& settings_;
  JointVector gain_, exponent_, model_gain_, contact_gain_;
  JointVector composite_, contact_composite_, boundary_, contact_boundary_, reference_weight_;
  bool per_direction_ = false, adapt_in_contact_ = false;

  std::vector<Estimate> joints_;
  JointVector estimate_, added_;
  double contact_ = 0;   // From 0 in free space to 1 in insertion mode.
  double presence_ = 0;  // Falls to 0 in a fault.
  FrameState frame_;
};

}  // namespace

std::unique_ptr<Compensator> make_joint_friction(const Setup& setup) {
  return std::make_unique<JointFriction>(setup);
}

}  // namespace opspace
