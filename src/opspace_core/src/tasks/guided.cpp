// A load guided by rate commands (position mode) or by a push on a handle (insertion mode). Either
// is resolved to joint rates, whose integral the joint servos follow (Becker 2006, chapter 2).
// Self-motion goes to the tasks below, if there are any.
#include <array>

#include "opspace/task.hpp"
#include "reference/waiting.hpp"
#include "tasks/guided/admittance.hpp"
#include "tasks/guided/joint_commands.hpp"
#include "tasks/guided/joint_servo.hpp"
#include "tasks/guided/rate_solver.hpp"

namespace opspace {
namespace {

class Guided : public Task {
 public:
  explicit Guided(const Setup& setup)
      : settings_(setup.settings),
        frame_(setup.frame("frame", std::nullopt, "The frame that is guided.")),
        dynamics_(setup.model),
        solver_(setup, frame_),
        joints_(setup),
        admittance_(setup, frame_),
        servo_(setup) {
    const int size = setup.model.size();
    target_ = velocity_ = JointVector::Zero(size);
    max_error_.resize(size);
    for (int i = 0; i < size; ++i)
      max_error_[i] = setup.model.joints()[i].prismatic ? 0.5 * setup.model.length() : 0.5;
    trajectory_.declare(setup);
    trajectory_.set_max_lead(kMaxLead, kMaxLead);
    const std::vector<std::string> modes{"position", "insertion"};
    start_mode_ = setup.choice("start_mode", modes, 0, "The mode after a reset.");
    if (start_mode_ == 1 && !admittance_.has_contact_sensor())
      setup.refuse("start_mode", "insertion mode needs a force_sensor");
    setup.number("singular_value", singular_limit_, {1e-4, 1}, "",
                 "Cartesian motion stops short of this distance from a singularity.");
    setup.numbers("max_error", max_error_, kPositive, "rad",
                  "A joint this far from its reference is a fault.");
    following_fault_ = setup.fault("following_error", "A joint did not follow its command.");
    declare_requests(setup);

    setup.signal("mode", &mode_, 1, "", "What leads the load.", modes);
    setup.signal("pose", pose_.data(), 7, "m, 1", "The frame's position and quaternion.");
    setup.signal("twist", measured_.twist.data(), 6, "m/s, rad/s",
                 "The frame's twist, in the root frame's axes.");
    setup.signal("reference_pose", reference_pose_.data(), 7, "m, 1",
                 "The frame at the joint reference.");
    setup.signal("pose_error", error_.data(), 6, "m, rad", "From the frame to its reference.");
    setup.signal("joint_target", target_.data(), size, "rad", "The joint reference.");
    setup.signal("joint_velocity_target", velocity_.data(), size, "rad/s",
                 "The joint reference's rate.");
    setup.signal("singularity", &singular_value_, 1, "", "The distance from singularity.");
    setup.signal("singular", &singular_, 1, "", "1 where a singularity stops Cartesian motion.");
    setup.signal("settled", &settled_, 1, "", "1 when the reference has arrived and is at rest.");
    setup.remember(by_joints_, acceleration_, carried_, wanted_, yielding_, reference_, centre_);
  }

  bool excludes_observer() const override { return true; }

  void reset(const State& state) override {
    target_ = state.q;
    velocity_.setZero();
    carried_ = acceleration_ = wanted_ = yielding_ = velocity_;
    servo_.reset(state);
    locate_reference(state);
    enter(start_mode_);
    observe(state);
    settled_ = 1;
  }

  void observe(const State& state) override {
    state.dynamics.frame_state(frame_, measured_);
    admittance_.measure(state, measured_.pose, trajectory_.timeout());
    write_pose(measured_.pose, pose_.data());
    error_ = pose_error(reference_.pose, measured_.pose);
  }

  void advance(const State& state, Intent& intent) override {
    for (const int i : settings_.base_joints) target_[i] = state.q[i];
    solver_.factor(reference_);
    JointVector velocity = state.v;
    if (leaves_self_motion()) {  // The reference goes along with it, so the servos do not see it.
      target_ += solver_.self_motion(state.q - target_);
      velocity -= solver_.self_motion(state.v);
    }
    const JointVector before = target_;
    advance_reference(state, intent);
    locate_reference(state);

    if (settings_.takes_efforts()) {
      demand_ = state.inverse_inertia.lazyProduct(servo_.update(
          state, velocity, before, velocity_, wanted_, acceleration_, inserting(), outcome()));
    } else {  // The arm has servos of its own, and state.q is what they were last sent.
      demand_ =
          (velocity_ + JointCommands::kCatchUp * (before - state.q) - velocity) / state.period;
    }
    for (const int i : settings_.base_joints) demand_[i] = -JointCommands::kCatchUp * state.v[i];
    if (leaves_self_motion()) {
      solver_.span(rows_);
      rows_.acceleration = rows_.jacobian.lazyProduct(demand_);
    }
    yielding_ += smoothing(kYieldingCutoff, state.period) * (velocity_ - wanted_ - yielding_);
    intent.joints = {before, wanted_ + yielding_, true, inserting()};
    if (((before - state.q).cwiseAbs().array() > max_error_.array()).any())
      intent.raise(following_fault_);
  }

  void demand(Hierarchy& hierarchy) const override {
    leaves_self_motion() ? hierarchy.add(rows_) : hierarchy.fill(demand_);
  }

 private:
  /// How far a Cartesian plan may run ahead of a reference that is held back, in m and rad.
  static constexpr double kMaxLead = 0.005;
  /// Friction is compensated along the reference's rate, and in insertion mode that follows the
  /// contact force. Unfiltered, it is a force feedback of high gain, which makes a sliding joint
  /// chatter. In rad/s.
  static constexpr double kYieldingCutoff = 3;

  bool inserting() const { return mode_ != 0; }
  bool leaves_self_motion() const { return has_lower_tasks() && !by_joints_; }

  void declare_requests(const Setup& setup) {
    const int size = setup.model.size();
    setup.request("mode", {1}, "0 for position mode, 1 for insertion mode.",
                  [this](Values values) -> Refusal {
                    if (values[0] != 0 && values[0] != 1) return "the mode is 0 or 1";
                    if (values[0] == mode_) return nullptr;
                    if (values[0] == 1 && !admittance_.has_contact_sensor())
                      return "insertion mode needs a force_sensor";
                    if (values[0] == 1 && singular_ != 0)
                      return "the arm is near a singularity; move its joints away first";
                    enter(values[0]);
                    return nullptr;
                  });
    setup.request("joint_velocity", {size}, "Streams joint rates, in position mode.",
                  [this](Values values) -> Refusal {
                    if (const Refusal refusal = lead_by_joints()) return refusal;
                    joints_.set_rates(values);
                    return nullptr;
                  });
    setup
        .request("joints", {size}, "Moves the joints there, in position mode; NaN leaves one out.",
                 [this](Values values) -> Refusal {
                   if (const Refusal refusal = lead_by_joints()) return refusal;
                   joints_.set_targets(values);
                   return nullptr;
                 })
        .accepts_nan = true;
  }

  void enter(double mode) {
    mode_ = mode;
    admittance_.reset();
    drop_plan();
    change_leader(false);
  }

  Refusal lead_by_joints() {
    if (inserting()) return "joint commands need position mode";
    drop_plan();
    if (!by_joints_) change_leader(true);
    settled_ = 0;
    return nullptr;
  }

  void drop_plan() {
    trajectory_.reset(reference_.pose, Vector6::Zero());
    trajectory_.advance(1 / settings_.rate, 1, Vector6::Zero());
  }

  /// The motion under way dies away, rather than ending with a step.
  void change_leader(bool by_joints) {
    by_joints_ = by_joints;
    joints_.reset();
    carried_ = velocity_;
  }

  void locate_reference(const State& state) {
    dynamics_.update(target_, velocity_, state.gravity);
    dynamics_.frame_state(frame_, reference_);
    dynamics_.frame_state(frame_, centre_, admittance_.centre());
    solver_.factor(reference_);
    singular_value_ = solver_.least_singular_value();
    singular_ = singular_value_ < 1.25 * singular_limit_;
    write_pose(reference_.pose, reference_pose_.data());
  }

  void advance_reference(const State& state, Intent& intent) {
    const bool planned = !trajectory_.settled();
    if (by_joints_ && planned) change_leader(false);  // The newest command leads.
    if (!planned && (by_joints_ || inserting())) drop_plan();
    carried_ *= 1 - smoothing(JointCommands::kCatchUp, state.period);

    const JointVector last = velocity_;
    JointVector lowest, highest;
    joints_.allowed_rates(target_, lowest, highest);
    if (by_joints_) {
      velocity_ = joints_.advance(target_, state.period, trajectory_.timeout()) + carried_;
      wanted_ = velocity_ = velocity_.cwiseMax(lowest).cwiseMin(highest);
      settled_ = joints_.settled();
    } else {
      inserting() ? yield_to_forces(state, intent) : follow_plan(state);
      const double kept = 1 - solver_.limit(velocity_, lowest, highest);
      const double clear = clear_fraction(state);
      velocity_ *= clear;
      wanted_ = inserting() ? JointVector(clear * kept * wanted_) : velocity_;
    }
    if (outcome().blocked() && (by_joints_ || inserting())) wait_for_arm(state);
    const double weight = smoothing(60, state.period);
    acceleration_ *= 1 - weight;
    if (!inserting()) acceleration_ += weight * (velocity_ - last) / state.period;
    target_ += velocity_ * state.period;
  }

  /// Where no plan leads, takes out of the reference's rate what goes into something that blocks
  /// the arm. It then goes on from that rate, so the arm gathers speed again gently.
  void wait_for_arm(const State& state) {
    constexpr double kLead = 0.002, kSlack = 0.01;  // rad
    if (!by_joints_) solver_.factor(reference_);
    for (int k = 0; k < outcome().blocks.cols(); ++k) {
      const JointVector normal = outcome().blocks.col(k).normalized();
      JointVector way = by_joints_ ? normal : solver_.straight_along(normal);
      way /= std::max(way.dot(normal), 1e-3);
      const double allowed =
          waiting_speed(normal.dot(target_ - state.q), normal.dot(state.v), kLead, kSlack);
      const JointVector cut = std::max(normal.dot(velocity_) - allowed, 0.0) * way;
      velocity_ -= cut;
      if (!by_joints_) carried_ -= cut;
      wanted_ -= std::max(normal.dot(wanted_) - allowed, 0.0) * way;
    }
    if (by_joints_) joints_.replan(velocity_ - carried_);
    settled_ = 0;
  }

  /// The solver sees this task in the joints, so its blocks are turned into the frame's.
  void slide_plan() {
    if (!outcome().blocked() && trajectory_.settled()) return;
    Outcome turned;
    turned.blocks = outcome().blocks;
    for (int k = 0; k < turned.blocks.cols(); ++k)
      turned.blocks.col(k) = solver_.straight_along(turned.blocks.col(k));
    trajectory_.wait_for(measured_, pose_error(trajectory_.reference().pose, measured_.pose),
                         turned);
  }

  /// What a mobile base adds to a frame's twist, and the arm must take back.
  Vector6 by_base(const State& state, const FrameState& frame) const {
    Vector6 twist = Vector6::Zero();
    for (const int i : settings_.base_joints) twist += frame.jacobian.col(i) * state.v[i];
    return twist;
  }

  void follow_plan(const State& state) {
    Vector6 behind = pose_error(trajectory_.reference().pose, reference_.pose);
    const double gap = std::max(behind.head<3>().norm(), behind.tail<3>().norm());
    if (gap > kMaxLead) {
      trajectory_.restart({reference_.pose, reference_.twist, Vector6::Zero()});
      behind.setZero();
    }
    slide_plan();
    const Vector6& twist = trajectory_.advance(state, behind).twist;
    wanted_ = velocity_ =
        solver_.solve(twist + JointCommands::kCatchUp * behind - by_base(state, reference_)) +
        carried_;
    settled_ = trajectory_.settled() && gap < 0.2 * kMaxLead;
  }

  void yield_to_forces(const State& state, Intent& intent) {
    const Vector6 behind = pose_error(trajectory_.reference().pose, reference_.pose);
    const Vector6& commanded = trajectory_.advance(state, behind).twist;
    const Admittance::Twists twists =
        admittance_.update(state, intent, measured_, commanded, trajectory_);
    solver_.factor(centre_);
    velocity_ = solver_.solve(twists.total - by_base(state, centre_)) + carried_;
    wanted_ = solver_.solve(twists.pushed - by_base(state, centre_)) + carried_;
    settled_ = trajectory_.settled() && twists.total.isZero(1e-4);
  }

  /// The fraction of a Cartesian motion that singularities allow. One that nears a singularity
  /// slows to a stop before the limit. Within the limit, only joint commands move the arm.
  double clear_fraction(const State& state) {
    const double room = singular_value_ / singular_limit_ - 1.1;
    if (room >= 1 || velocity_.isZero(1e-12)) return 1;
    if (singular_value_ < singular_limit_) return 0;
    dynamics_.update(target_ + 1e-5 * velocity_.normalized(), velocity_, state.gravity);
    dynamics_.frame_state(frame_, centre_);
    solver_.factor(centre_);
    return solver_.least_singular_value() < singular_value_ ? std::max(room, 0.0) : 1;
  }

  const Settings& settings_;
  int frame_, start_mode_ = 0, following_fault_ = 0;
  double singular_limit_ = 0.05;
  JointVector max_error_;

  Dynamics dynamics_;  // At the reference.
  RateSolver solver_;
  PoseTrajectory trajectory_;
  JointCommands joints_;
  Admittance admittance_;
  JointServo servo_;

  bool by_joints_ = false;
  JointVector target_, velocity_, acceleration_, carried_, demand_;
  Rows rows_;
  JointVector wanted_;    // The reference's rate as it would be without contact.
  JointVector yielding_;  // What contact adds to that rate, low-pass filtered.
  FrameState measured_, reference_, centre_;
  double mode_ = 0, singular_value_ = 0, singular_ = 0, settled_ = 0;
  std::array<double, 7> pose_{}, reference_pose_{};
  Vector6 error_ = Vector6::Zero();
};

const bool kGuided = register_task<Guided>("guided");

}  // namespace
}  // namespace opspace
