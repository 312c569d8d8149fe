// Joint-space control in the freedom that higher tasks leave (Khatib 1993, section 6.1).
#include "opspace/task.hpp"
#include "reference/profile.hpp"
#include "tasks/potentials.hpp"

namespace opspace {
namespace {

class Posture : public Task {
 public:
  explicit Posture(const Setup& setup)
      : model_(setup.model), settings_(setup.settings), profiles_(model_.size()) {
    const int size = model_.size();
    joints_ = setup.joints("joints", {},
                           "Control only these joints, and leave the rest to tasks below. Without "
                           "it the task takes all the freedom that is left.");
    rest_ = JointVector::Zero(size);
    has_rest_ = setup.has("rest");
    setup.numbers("rest", rest_, kAny, "rad or m",
                  "The posture to seek from activation on. Without it, the one at activation. The "
                  "base's entries are ignored.",
                  Change::kFixed);
    for (const int joint : settings_.arm_joints)
      if (has_rest_ && !within_range(joint, rest_[joint]))
        setup.refuse("rest", "joint '" + model_.joints()[joint].name + "' is outside its range");
    bandwidth_ = JointVector::Constant(size, std::min(8.0, settings_.rate / 12));
    setup.numbers("bandwidth", bandwidth_, {0, settings_.rate / 2, true}, "rad/s",
                  "Of each joint, critically damped.");
    setup.number("max_speed", limits_.speed, kPositive, "rad/s or m/s",
                 "Of each joint's reference, and at most 80% of the joint's limit.");
    setup.number("max_acceleration", limits_.acceleration, kPositive, "rad/s² or m/s²",
                 "Of each joint's reference.");
    setup.number("max_jerk", limits_.jerk, kPositive, "rad/s³ or m/s³",
                 "Of each joint's reference.");
    setup.number("limit_avoidance", limit_avoidance_, kNonNegative, "rad/s",
                 "The speed with which a joint at its limit is sent back; 0 for none.");
    setup.number("limit_margin", limit_margin_, {0, 0.5, true}, "",
                 "The share of the range, at each end, in which that acts.");
    setup.number("manipulability", manipulability_, kNonNegative, "rad²/s",
                 "Joint speed per unit gradient of the logarithm of manipulability.");
    manipulability_frame_ = setup.frame("manipulability_frame", -1, "Whose manipulability.");
    if (manipulability_ > 0 && manipulability_frame_ < 0)
      setup.refuse("manipulability", "this needs 'manipulability_frame'");
    follower_.declare(setup);

    target_ = reference_ = JointVector::Zero(size);
    setup
        .request("joints", {size}, "A position for each joint; NaN keeps that joint's target.",
                 [this](Values values) { return set_joints(values); })
        .accepts_nan = true;
    gradient_ = target_;
    setup.request("gradient", {size},
                  "∇V of a potential of your own, in rad/s: the joints descend it at that speed.",
                  [this](Values values) -> Refusal {
                    gradient_ = values;
                    gradient_age_ = 0;
                    return nullptr;
                  });
    setup.number("timeout", timeout_, {0, 10, true}, "s",
                 "A streamed gradient lapses when no other follows within this time.");
    setup.signal("reference", reference_.data(), size, "rad or m", "The trajectory's positions.");
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the target.");
  }

  void reset(const Tick& tick) override {
    target_ = reference_ = start_ = tick.q;
    for (int i = 0; i < model_.size(); ++i) profiles_[i].hold(0);
    if (has_rest_)
      for (const int joint : settings_.arm_joints) retarget(joint, rest_[joint]);
    base_has_target_ = false;
    gradient_age_ = kInfinity;
    follower_.reset(tick);
  }

  void update(Tick& tick, Hierarchy& hierarchy) override {
    const int size = model_.size();
    JointVector velocity(size), acceleration(size);
    settled_ = 1;
    for (int i = 0; i < size; ++i) {
      const Motion& offset = profiles_[i].advance(tick.period);
      if (!profiles_[i].resting()) settled_ = 0;
      reference_[i] = target_[i] + offset.position;
      velocity[i] = offset.velocity + 0.5 * bandwidth_[i] * (reference_[i] - tick.q[i]);
      acceleration[i] = offset.acceleration;
    }
    steer_base(tick, hierarchy, velocity, acceleration);
    for (int i = 0; i < size; ++i) velocity[i] = slew(0, velocity[i], 1.2 * max_speed(i));
    velocity += descend_potentials(tick, hierarchy);
    for (int i = 0; i < size; ++i) acceleration[i] += 2 * bandwidth_[i] * (velocity[i] - tick.v[i]);
    if (joints_.empty())
      hierarchy.fill(acceleration);
    else
      add_listed_joints(hierarchy, acceleration);
  }

 private:
  bool within_range(int joint, double position) const {
    return position >= settings_.lower[joint] - 1e-6 && position <= settings_.upper[joint] + 1e-6 &&
           std::abs(position) < 1e6;
  }
  double max_speed(int joint) const {
    return std::min(limits_.speed, 0.8 * settings_.velocity_limit[joint]);
  }

  void retarget(int joint, double position) {
    Motion start = profiles_[joint].now();
    start.position += target_[joint] - position;
    target_[joint] = position;
    profiles_[joint].move_to_zero(start, {max_speed(joint), limits_.acceleration, limits_.jerk});
    settled_ = 0;
  }

  Refusal set_joints(Values values) {
    for (int i = 0; i < values.size(); ++i)
      if (!std::isnan(values[i]) && !within_range(i, values[i]))
        return "a position lies outside its joint's range";
    for (int i = 0; i < values.size(); ++i)
      if (!std::isnan(values[i]) && values[i] != target_[i]) retarget(i, values[i]);
    for (const int joint : settings_.base_joints)
      base_has_target_ = base_has_target_ || !std::isnan(values[joint]);
    return nullptr;
  }

  // The base goes where it was last sent, else follows its frame, else takes the share of the
  // motion that J̄ gives it. A velocity command overrides all that, and drops the target.
  void steer_base(const Tick& tick, Hierarchy& hierarchy, JointVector& velocity,
                  JointVector& acceleration) {
    const std::vector<int>& base = settings_.base_joints;
    if (base.empty()) return;
    const bool overridden = hierarchy.has_base_goal();
    if (overridden) base_has_target_ = false;
    JointVector goal(base.size());
    for (std::size_t i = 0; i < base.size(); ++i) {
      const int joint = base[i];
      goal[i] = std::clamp(velocity[joint], -1.2 * max_speed(joint), 1.2 * max_speed(joint));
      if (overridden || base_has_target_) start_[joint] = tick.q[joint];
      if (!base_has_target_) {
        target_[joint] = reference_[joint] = tick.q[joint];
        profiles_[joint].hold(0);
      }
      velocity[joint] = acceleration[joint] = 0;
    }
    if (base_has_target_)
      hierarchy.set_base_goal(goal);
    else if (follower_.enabled())
      hierarchy.set_base_goal(follower_.velocity(tick, start_[base[2]]));
  }

  // The potentials act as an effort Γ₀ along -∇V, since only that is sure to descend once it is
  // projected into a null space. It is sized so that a free arm would descend at the speed |∇V|.
  JointVector descend_potentials(const Tick& tick, const Hierarchy& hierarchy) {
    JointVector velocity = JointVector::Zero(model_.size());
    for (const int i : settings_.arm_joints) {
      // Measured from the target, so that a joint can still be held or sent close to its limit.
      const auto descent = [&](double position) {
        return limit_descent(position, settings_.lower[i], settings_.upper[i], limit_margin_);
      };
      const double here = descent(tick.q[i]);
      if (here != 0) velocity[i] += limit_avoidance_ * (here - descent(reference_[i]));
    }
    if (gradient_age_ <= timeout_) velocity -= gradient_;
    gradient_age_ += tick.period;
    if (manipulability_ > 0 && manipulability_frame_ >= 0) {
      tick.dynamics.frame_state(manipulability_frame_, frame_);
      velocity += manipulability_ * manipulability_gradient(model_, settings_, frame_.jacobian);
    }
    if (velocity.isZero(0)) return velocity;
    limit_norm(velocity, settings_.velocity_limit.maxCoeff());
    const JointVector response = hierarchy.inverse_inertia().lazyProduct(velocity);
    double squared = 0;
    for (const int i : settings_.arm_joints) squared += velocity[i] * velocity[i];
    const double scale = squared / std::max(response.dot(velocity), 1e-300);
    for (const int i : settings_.arm_joints) velocity[i] = scale * response[i];
    return velocity;
  }

  void add_listed_joints(Hierarchy& hierarchy, const JointVector& acceleration) {
    for (std::size_t first = 0; first < joints_.size(); first += kMaxRows) {
      const int count = std::min(kMaxRows, static_cast<int>(joints_.size() - first));
      rows_.resize(count, model_.size());
      rows_.jacobian.setZero();
      rows_.damping = 2 * bandwidth_.minCoeff();
      for (int i = 0; i < count; ++i) {
        const int joint = joints_[first + i];
        rows_.jacobian(i, joint) = 1;
        rows_.acceleration[i] = acceleration[joint];
        if (model_.joints()[joint].prismatic) rows_.scale[i] = 1 / model_.length();
      }
      hierarchy.add(rows_);
    }
  }

  const Model& model_;
  const Settings& settings_;
  std::vector<int> joints_;
  bool has_rest_ = false;
  JointVector rest_, bandwidth_;
  MotionLimits limits_{0.5, 2.0, 20.0};
  double limit_avoidance_ = 1, limit_margin_ = 0.1, manipulability_ = 0;
  int manipulability_frame_ = -1;
  BaseFollower follower_;

  std::vector<Profile> profiles_;  // Of each joint's offset from its target.
  JointVector target_, reference_, start_, gradient_;
  double gradient_age_ = kInfinity, timeout_ = 0.1;
  bool base_has_target_ = false;
  FrameState frame_;
  Rows rows_;
  double settled_ = 1;
};

const bool kRegistered = register_task<Posture>("posture");

}  // namespace
}  // namespace opspace
