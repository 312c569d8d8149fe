// Several arms that hold one object (Khatib 1993, section 7).
#include "opspace/task.hpp"
#include "reference/progress.hpp"
#include "tasks/augmented_object/grasp.hpp"
#include "tasks/augmented_object/held_object.hpp"
#include "tasks/augmented_object/squeeze.hpp"
#include "tasks/augmented_object/virtual_linkage.hpp"

namespace opspace {
namespace {

constexpr double kTransferTime = 0.25;  // s, in which the arms take the load, or give it up.
constexpr Refusal kNotHolding = "no object is held: send 'hold' first";

/// The hierarchy gives every hand the object's acceleration, which takes Λᵢ ẍ + μᵢ + pᵢ of each
/// arm. The object's own Λ ẍ + μ + p is shared among the grasps and fed forward. The forces thus
/// add up to Λ⊕ ẍ + μ⊕ + p⊕ (equation 38), though no Λ is ever formed.
class AugmentedObject : public Task {
 public:
  explicit AugmentedObject(const Setup& setup)
      : settings_(setup.settings), size_(setup.model.size()), length_(setup.model.length()) {
    if (!settings_.takes_efforts())
      setup.refuse("type", "arms that share an object need 'drive: effort'");
    declare_grasps(setup);
    declare_object(setup);
    declare_internal_forces(setup);
    setup.remember(object_, feed_forward_, grip_, measured_, last_wanted_, withheld_);
  }

  // Without sensors the observer would take the object's reaction for a disturbance.
  bool excludes_observer() const override { return !sensed_; }

  // The hands hold on through a fault, so the grip and the squeeze outlast it.
  void reset(const State& state) override {
    for (Grasp& grasp : grasps_) grasp.pose = state.dynamics.pose(grasp.frame);
    seat_object();
    observe(state);
    drop_targets();
    grip_ = holding_;
    feed_forward_ = JointVector::Zero(size_);
    if (!holding_) return;
    // The efforts that hold the object up at rest, with the squeeze as it is.
    FrameState still = object_;
    still.twist.setZero();
    price_effort();
    feed_forward_ = effort(
        linkage_.share(body_.wrench(still, Vector6::Zero(), state.gravity), squeeze_.reference()));
  }

  unsigned keep_hold(Intent& intent) const override {
    if (!holding_) return 0;
    intent.feed_forward += feed_forward_;
    intent.contact += feed_forward_;
    unsigned sensors = 0;
    for (const Grasp& grasp : grasps_) sensors |= sensed_ ? 1U << grasp.sensor : 0;
    return sensors;
  }

  void observe(const State& state) override {
    for (Grasp& grasp : grasps_) {
      grasp.pose = state.dynamics.pose(grasp.frame);
      write_pose(grasp.pose, grasp.pose_signal.data());
    }
    if (!holding_) seat_object();
    locate_object();
    object_.jacobian.setZero(6, size_);
    object_.twist = object_.bias = Vector6::Zero();
    for (int i = 0; i < count_; ++i) {
      Grasp& grasp = grasps_[i];
      levers_[i] = grasp.pose.position - object_.pose.position;
      state.dynamics.frame_state(grasp.frame, grasp.state,
                                 -(grasp.pose.rotation.transpose() * levers_[i]));
      grasp.twist = at_grasp(i, grasp.state.twist);
      object_.jacobian += grasp.state.jacobian / count_;
      object_.twist += grasp.state.twist / count_;
      object_.bias += grasp.state.bias / count_;
      if (sensed_)
        measured_.segment<6>(6 * i) = sensor(grasps_[i].sensor).wrench(grasp.pose.position);
    }
    begin_linkage();
    load_ = linkage_.net(measured_);
    squeeze_.measure(linkage_.squeeze(measured_));
  }

  void advance(const State& state, Intent& intent) override {
    grip_ = slew(grip_, holding_, state.period / kTransferTime);
    if (!holding_) return move_hands(state, intent);
    if ((slip_.array() > max_slip_.array()).any()) {
      set_holding(0);
      return intent.raise(lost_fault_);
    }
    squeeze_.advance(state.period);
    price_effort();
    close_chain(squeeze_feedback(state.period));
    move_object(state);

    // What the object wants, less what singularities and limits have lately withheld. The effort
    // limits count this load in turn, so the loop through them is filtered and bounded.
    constexpr double kWithheldBandwidth = 100;  // rad/s
    withheld_ += smoothing(kWithheldBandwidth, state.period) *
                 (last_wanted_ - object_.jacobian.lazyProduct(state.acceleration) - withheld_);
    limit_norm(withheld_, last_wanted_.norm());
    last_wanted_ = rows_.acceleration;
    const Vector6 acceleration = last_wanted_ - withheld_ + object_.bias;
    shares_ = linkage_.share(grip_ * body_.wrench(object_, acceleration, state.gravity),
                             squeeze_.reference());
    feed_forward_ = effort(shares_);
    intent.feed_forward += feed_forward_;
    intent.contact += feed_forward_;
    if (!sensed_) return;
    // Given this contact, the disturbance observer integrates away what the grasps apply beyond
    // their shares of the measured load, and carries whatever weight the model lacks.
    intent.contact += effort(measured_ - linkage_.share(load_, squeeze_.reference()));
    for (const Grasp& grasp : grasps_) intent.use_sensor(grasp.sensor, true);
  }

  // The hands move as one before the object moves at all, so that where one arm meets a
  // singularity or a limit, the others give up that motion with it.
  void demand(Hierarchy& hierarchy) const override {
    if (!holding_) {
      for (const Grasp& grasp : grasps_) hierarchy.add(grasp.rows);
      return;
    }
    for (int i = 1; i < count_; ++i) hierarchy.add_force(grasps_[i].rows, grasps_[i].force);
    hierarchy.add(rows_);
  }

 private:
  void declare_grasps(const Setup& setup) {
    const auto names = setup.names("grasps", {}, "One section within this one for each arm.");
    count_ = static_cast<int>(names.size());
    if (count_ < 2 || count_ > kMaxGrasps) setup.refuse("grasps", "list from 2 to 4 grasps");
    grasps_.resize(count_);
    for (int i = 0; i < count_; ++i) {
      const Setup section = setup.section(names[i]);
      grasps_[i].declare(section, [this]() -> Refusal {
        return holding_ ? "the hand holds the object: move that, or let go" : nullptr;
      });
      sensed_ = grasps_[0].sensor >= 0;
      if (sensed_ != (grasps_[i].sensor >= 0))
        section.refuse("sensor", "give every grasp a sensor, or none");
      for (int j = 0; j < i; ++j) {
        if (grasps_[j].frame == grasps_[i].frame)
          section.refuse("frame", "grasp '" + names[j] + "' has this frame too");
        if (sensed_ && grasps_[j].sensor == grasps_[i].sensor)
          section.refuse("sensor", "grasp '" + names[j] + "' has this sensor too");
      }
    }
    holding_ = setup.flag("holding", false, "The hands hold the object at the first activation.");
    setup.request("hold", {1}, "1 when the hands have closed on the object, 0 before they open.",
                  [this](Values values) { return set_holding(values[0]); });
    setup.numbers("max_slip", max_slip_, kPositive, "m, rad",
                  "A hand that moves or turns this much against the first is a fault.");
    lost_fault_ = setup.fault("grasp_lost", "Hands that held an object moved against each other.");
    setup.signal("holding", &holding_, 1, "", "1 while the object is held.");
    setup.signal("slip", slip_.data(), 2, "m, rad", "To compare with `max_slip`.");
  }

  void declare_object(const Setup& setup) {
    body_.declare(setup);
    tracking_.declare(setup);
    trajectory_.declare(setup, [this] { return holding_ ? nullptr : kNotHolding; });
    progress_.declare(setup);
    setup.signal("pose", pose_.data(), 7, "m, 1",
                 "The pose of the object's frame, in the root frame.");
    setup.signal("reference_pose", reference_pose_.data(), 7, "m, 1", "The trajectory's pose.");
    setup.signal("pose_error", lag_.data(), 6, "m, rad",
                 "Reference less actual, in the root frame's axes.");
    declare_singularity(setup);
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the pose target.");
  }

  void declare_internal_forces(const Setup& setup) {
    const int members = VirtualLinkage::members(count_);
    least_effort_ = setup.choice("sharing", {"effort", "forces"}, 0,
                                 "Share the load for the least joint effort, or by the least "
                                 "forces with next to no moments at the grasps.") == 0;
    damping_ = std::min(damping_, settings_.rate / 10);
    setup.number("internal_damping", damping_, {0, settings_.rate / 2, true}, "1/s",
                 "Damping of the hands' motion against each other.");
    squeeze_.declare(setup, members, sensed_);
    setup.request("squeeze", members == 1 ? std::vector{1} : std::vector{1, members},
                  "The force in N with which every two grasps press toward each other: one for "
                  "all, or one for each pair. Negative pulls.",
                  [this](Values values) { return set_squeeze(values); });
    measured_ = shares_ = GraspWrenches::Zero(6 * count_);
    setup.signal("shares", shares_.data(), 6 * count_, "N, N m",
                 "What each grasp is to apply to the object, in the root frame's axes.");
    if (!sensed_) return;
    setup.signal("load", load_.data(), 6, "N, N m",
                 "The measured sum of the grasps, about the object's origin in the root's axes.");
  }

  Refusal set_holding(double holding) {
    if (holding != 0 && holding != 1) return "give 1 to hold, or 0 to let go";
    if (holding == holding_) return nullptr;
    holding_ = holding;
    squeeze_.forget_grip();
    shares_.setZero();
    drop_targets();
    return nullptr;
  }

  Refusal set_squeeze(Values values) {
    if (!holding_) return kNotHolding;
    const double largest = values.cwiseAbs().maxCoeff();
    if (largest > 1e6) return "the squeeze is beyond a million newtons";
    for (int i = 0; sensed_ && i < count_; ++i)
      if (largest >= sensor(grasps_[i].sensor).max_force())
        return "the squeeze reaches a sensor's 'max_force'";
    squeeze_.set_target(values);
    return nullptr;
  }

  void drop_targets() {
    trajectory_.reset(object_.pose, object_.twist);
    withheld_ = last_wanted_.setZero();
    progress_.reset(object_.pose.position);
    for (Grasp& grasp : grasps_) grasp.open();
    stand_still();
  }

  void stand_still() {
    write_pose(object_.pose, reference_pose_.data());
    lag_.setZero();
    settled_ = 1;
  }

  void seat_object() {
    Pose object{grasps_[0].pose.rotation * body_.origin(), grasps_[0].pose.rotation};
    for (const Grasp& grasp : grasps_) object.position += grasp.pose.position / count_;
    for (Grasp& grasp : grasps_) grasp.close_on(object);
  }

  // The mean of where the hands say that it is.
  void locate_object() {
    const Pose first = grasps_[0].object();
    Vector6 mean = Vector6::Zero();
    slip_.setZero();
    for (int i = 1; i < count_; ++i) {
      const Vector6 gap = pose_error(grasps_[i].object(), first);
      slip_ = slip_.cwiseMax(Eigen::Vector2d(gap.head<3>().norm(), gap.tail<3>().norm()));
      mean += gap / count_;
    }
    object_.pose = {first.position + mean.head<3>(),
                    rotation_matrix(mean.tail<3>()) * first.rotation};
    write_pose(object_.pose, pose_.data());
  }

  // A twist at the object's origin, taken at a grasp instead.
  Vector6 at_grasp(int grasp, Vector6 twist) const {
    twist.head<3>() += twist.tail<3>().cross(levers_[grasp]);
    return twist;
  }

  // One grasp's wrench, about the object's origin instead.
  Vector6 at_origin(int grasp, const GraspWrenches& wrenches) const {
    Vector6 wrench = wrenches.segment<6>(6 * grasp);
    wrench.tail<3>() += levers_[grasp].cross(wrench.head<3>());
    return wrench;
  }

  JointVector effort(const GraspWrenches& wrenches) const {
    JointVector sum = JointVector::Zero(size_);
    for (int i = 0; i < count_; ++i)
      sum += grasps_[i].state.jacobian.transpose().lazyProduct(at_origin(i, wrenches));
    return sum;
  }

  // Beside the joints' efforts, the cost of the wrenches themselves only settles ties.
  void begin_linkage() {
    double moment = 0;
    for (const int joint : settings_.arm_joints)
      moment = std::max(moment, 100 * settings_.effort_limit[joint]);
    linkage_.begin(count_, levers_, moment / length_, least_effort_ ? moment : moment / 100);
  }

  // Each joint's effort counts as a fraction of its limit.
  void price_effort() {
    GraspWrenches row(6 * count_);
    for (const int joint : settings_.arm_joints) {
      if (!least_effort_) break;
      for (int i = 0; i < count_; ++i)
        row.segment<6>(6 * i) = at_grasp(i, grasps_[i].state.jacobian.col(joint));
      linkage_.penalise(row / settings_.effort_limit[joint]);
    }
    linkage_.finish();
  }

  // Only the squeeze has proportional feedback: on the moments it makes the object rock.
  GraspWrenches squeeze_feedback(double period) {
    if (!sensed_) return GraspWrenches::Zero(6 * count_);
    return linkage_.along_members(
        squeeze_.feedback(sensor(grasps_[0].sensor).max_force() / 100, period));
  }

  void begin_rows(Rows& rows, const Jacobian& jacobian, double damping) const {
    rows.resize(6, size_);
    rows.scale.head<3>().setConstant(1 / length_);
    rows.jacobian = jacobian;
    rows.damping = damping;
  }

  void track(Rows& rows, PoseTrajectory& trajectory, const Vector6& lag,
             const FrameState& frame) const {
    const Feedback<Vector6> wanted = tracking_.follow(trajectory, lag, frame, outcome());
    begin_rows(rows, frame.jacobian, tracking_.damping());
    rows.acceleration = wanted.acceleration;
    rows.progress = wanted.progress;
  }

  void close_chain(const GraspWrenches& feedback) {
    const FrameState& first = grasps_[0].state;
    for (int i = 1; i < count_; ++i) {
      Grasp& grasp = grasps_[i];
      begin_rows(grasp.rows, grasp.state.jacobian - first.jacobian, damping_);
      grasp.rows.acceleration =
          first.bias - grasp.state.bias + damping_ * (first.twist - grasp.state.twist);
      grasp.force = at_origin(i, feedback);
    }
  }

  void move_object(const State& state) {
    if (progress_.stalled(object_, lag_, trajectory_.max_lead(), outcome(), trajectory_.settled(),
                          state.speed_scaling * state.period))
      trajectory_.give_up(object_.pose, object_.pose);
    const Pose& reference = trajectory_.advance(state, lag_).pose;
    write_pose(reference, reference_pose_.data());
    settled_ = trajectory_.settled() && outcome().slowdown == 0;
    lag_ = pose_error(reference, object_.pose);
    track(rows_, trajectory_, lag_, object_);
    rows_.scale *= std::sqrt(count_);  // Equal arms are then as far from singular as one is.
  }

  void move_hands(const State& state, Intent& intent) {
    stand_still();
    for (Grasp& grasp : grasps_) {
      state.dynamics.frame_state(grasp.frame, grasp.state);
      grasp.lag = pose_error(grasp.trajectory.advance(state, grasp.lag).pose, grasp.pose);
      grasp.settled = grasp.trajectory.settled();
      track(grasp.rows, grasp.trajectory, grasp.lag, grasp.state);
    }
    intent.feed_forward += grip_ * feed_forward_;
    intent.contact += grip_ * feed_forward_;
  }

  const Settings& settings_;
  const int size_;
  const double length_;
  int count_ = 0, lost_fault_ = 0;
  bool sensed_ = false, least_effort_ = true;
  double damping_ = 60;
  Eigen::Vector2d max_slip_{0.02, 0.2}, slip_ = Eigen::Vector2d::Zero();

  std::vector<Grasp> grasps_;
  std::array<Vector3, kMaxGrasps> levers_;
  HeldObject body_;
  FrameState object_;
  Tracking tracking_;
  PoseTrajectory trajectory_;
  Progress progress_;
  VirtualLinkage linkage_;
  Squeeze squeeze_;
  Rows rows_;
  GraspWrenches measured_, shares_;
  JointVector feed_forward_;
  Vector6 last_wanted_ = Vector6::Zero(), withheld_ = Vector6::Zero();
  Vector6 load_ = Vector6::Zero(), lag_ = Vector6::Zero();
  std::array<double, 7> pose_{}, reference_pose_{};
  double holding_ = 0, grip_ = 0, settled_ = 1;
};

const bool kAugmentedObject = register_task<AugmentedObject>("augmented_object");

}  // namespace
}  // namespace opspace
