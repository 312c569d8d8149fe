// Joint-space control in the freedom that higher tasks leave (Khatib 1993, section 6.1).
#include "opspace/task.hpp"
#include "reference/joint_trajectory.hpp"
#include "reference/tracking.hpp"
#include "tasks/carriage.hpp"
#include "tasks/potentials.hpp"

namespace opspace {
namespace {

class Posture : public Task {
 public:
  explicit Posture(const Setup& setup)
      : model_(setup.model),
        settings_(setup.settings),
        trajectory_(setup, [this](Values values) { note_base_target(values); }),
        gradient_(model_.size()) {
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
      if (has_rest_ && !trajectory_.within_range(joint, rest_[joint]))
        setup.refuse("rest", "joint '" + model_.joints()[joint].name + "' is outside its range");
    bandwidth_ = JointVector::Constant(size, std::min(8.0, settings_.rate / 12));
    setup.numbers("bandwidth", bandwidth_, {0, settings_.rate / 2, true}, "rad/s",
                  "Bandwidth of each joint, which is critically damped.");
    setup.number("limit_avoidance", limit_avoidance_, kNonNegative, "rad/s",
                 "The speed with which a joint at its limit is sent back; 0 for none.");
    setup.number("limit_margin", limit_margin_, {0, 0.5, true}, "",
                 "The fraction of the range, at each end, in which that acts.");
    setup.number("manipulability", manipulability_, kNonNegative, "rad²/s",
                 "Joint speed per unit gradient of the logarithm of manipulability.");
    manipulability_frame_ =
        setup.frame("manipulability_frame", -1, "The frame whose manipulability counts.");
    if (manipulability_ > 0 && manipulability_frame_ < 0)
      setup.refuse("manipulability", "this needs 'manipulability_frame'");
    follower_.declare(setup);

    setup.request("gradient", {size},
                  "∇V of a potential of your own, in rad/s: the joints descend it at that speed.",
                  [this](Values values) -> Refusal {
                    gradient_.set(values.cwiseMin(1e6).cwiseMax(-1e6));
                    return nullptr;
                  });
    setup.number("timeout", timeout_, {0, 10, true}, "s",
                 "A streamed gradient lapses when no other follows within this time.");
    setup.remember(start_, gradient_, base_has_target_);
    if (settings_.differential_base) setup.remember(parker_);
  }

  void reset(const State& state) override {
    trajectory_.reset(start_ = state.q);
    if (has_rest_)
      for (const int joint : settings_.arm_joints) trajectory_.retarget(joint, rest_[joint]);
    base_has_target_ = false;
    gradient_.stop();
    follower_.reset(state);
    parker_.reset();
  }

  void advance(const State& state, Intent& intent) override {
    const int size = model_.size();
    JointVector velocity(size), acceleration(size);
    trajectory_.wait_for(state, outcome());
    trajectory_.advance(state);
    for (int i = 0; i < size; ++i) {
      const Motion reference = trajectory_.at(i);
      velocity[i] =
          wanted_velocity(Scalar(reference.velocity), Scalar(reference.position - state.q[i]),
                          bandwidth_[i], speed_cap(trajectory_.max_speed(i)))[0];
      acceleration[i] = reference.acceleration;
    }
    steer_base(state, intent, velocity, acceleration);
    velocity += descend_potentials(state);
    wanted_ = feedback(acceleration, velocity, state.v, bandwidth_.array());
  }

  void demand(Hierarchy& hierarchy) const override {
    if (joints_.empty()) return hierarchy.fill(wanted_.acceleration);
    Rows rows;
    for (std::size_t first = 0; first < joints_.size(); first += kMaxRows) {
      const int count = std::min(kMaxRows, static_cast<int>(joints_.size() - first));
      rows.resize(count, model_.size());
      rows.jacobian.setZero();
      rows.damping = 2 * bandwidth_.minCoeff();
      for (int i = 0; i < count; ++i) {
        const int joint = joints_[first + i];
        rows.jacobian(i, joint) = 1;
        rows.acceleration[i] = wanted_.acceleration[joint];
        rows.progress[i] = wanted_.progress[joint];
        if (model_.joints()[joint].prismatic) rows.scale[i] = 1 / model_.length();
      }
      hierarchy.add(rows);
    }
  }

 private:
  using Scalar = Eigen::Matrix<double, 1, 1>;

  void note_base_target(Values values) {
    for (const int joint : settings_.base_joints)
      base_has_target_ = base_has_target_ || !std::isnan(values[joint]);
  }

  // The base goes where it was last sent, else follows its frame, else takes the part of the
  // motion that J̄ gives it. A velocity command overrides all that, and drops the target. A frame
  // that the base carries cannot be followed, so following starts afresh when the carrying ends.
  void steer_base(const State& state, Intent& intent, JointVector& velocity,
                  JointVector& acceleration) {
    const std::vector<int>& base = settings_.base_joints;
    if (base.empty()) return;
    const bool overridden = intent.steers_base, carried = carriage().active();
    if (overridden) base_has_target_ = false;
    JointVector goal(base.size());
    for (std::size_t i = 0; i < base.size(); ++i) {
      const int joint = base[i];
      goal[i] = velocity[joint];
      if (overridden || base_has_target_ || carried) start_[joint] = state.q[joint];
      if (!base_has_target_) trajectory_.hold(joint, state.q[joint]);
      velocity[joint] = acceleration[joint] = 0;
    }
    if (carried) follower_.reset(state);
    if (base_has_target_)
      intent.steer_base(settings_.differential_base ? park(state) : goal);
    else if (follower_.enabled() && !carried)
      intent.steer_base(follower_.velocity(state, start_[base[2]]));
  }

  JointVector park(const State& state) {
    Vector3 error, velocity;
    for (int i = 0; i < 3; ++i) {
      const int joint = settings_.base_joints[i];
      const Motion reference = trajectory_.at(joint);
      error[i] = reference.position - state.q[joint];
      velocity[i] = reference.velocity;
    }
    return parker_.velocity(state.q[settings_.base_joints[2]], error, velocity);
  }

  // The potentials act as an effort Γ₀ along -∇V, since only that is sure to descend once it is
  // projected into a null space. It is sized so that a free arm would descend at the speed |∇V|.
  JointVector descend_potentials(const State& state) {
    JointVector velocity = JointVector::Zero(model_.size());
    for (const int i : settings_.arm_joints) {
      // Measured from the target, so that a joint can still be held or sent close to its limit.
      const auto descent = [&](double position) {
        return limit_descent(position, settings_.lower[i], settings_.upper[i], limit_margin_);
      };
      const double here = descent(state.q[i]);
      if (here != 0) velocity[i] += limit_avoidance_ * (here - descent(trajectory_.at(i).position));
    }
    velocity -= gradient_.advance(state.period, timeout_);
    if (manipulability_ > 0 && manipulability_frame_ >= 0) {
      state.dynamics.frame_state(manipulability_frame_, frame_);
      velocity += manipulability_ * manipulability_gradient(model_, settings_, frame_.jacobian);
    }
    if (velocity.isZero(0)) return velocity;
    limit_norm(velocity, settings_.velocity_limit.maxCoeff());
    const JointVector response = state.inverse_inertia.lazyProduct(velocity);
    double squared = 0;
    for (const int i : settings_.arm_joints) squared += velocity[i] * velocity[i];
    const double scale = squared / std::max(response.dot(velocity), 1e-300);
    for (const int i : settings_.arm_joints) velocity[i] = scale * response[i];
    return velocity;
  }

  const Model& model_;
  const Settings& settings_;
  std::vector<int> joints_;
  bool has_rest_ = false;
  JointVector rest_, bandwidth_;
  double limit_avoidance_ = 1, limit_margin_ = 0.1, manipulability_ = 0;
  int manipulability_frame_ = -1;
  BaseFollower follower_;
  BaseParker parker_;

  JointTrajectory trajectory_;
  JointVector start_;
  Stream<JointVector> gradient_;
  double timeout_ = 0.1;
  bool base_has_target_ = false;
  FrameState frame_;
  Feedback<JointVector> wanted_;
};

const bool kPosture = register_task<Posture>("posture");

}  // namespace
}  // namespace opspace
