// Several arms that hold one object (Khatib 1993, section 7).
#include "opspace/task.hpp"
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
      : model_(setup.model),
        settings_(setup.settings),
        size_(setup.model.size()),
        length_(setup.model.length()) {
    if (settings_.drive != Drive::kEffort)
      setup.refuse("type", "arms that share an object need 'drive: effort'");
    declare_grasps(setup);
    declare_object(setup);
    declare_internal_forces(setup);
  }

  // Without sensors the observer would take the object's reaction for a disturbance.
  bool excludes_observer() const override { return !sensed_; }

  // The hands hold on through a fault, so the grip and the squeeze outlast it.
  void reset(const Tick& tick) override {
    for (int i = 0; i < count_; ++i)
      sensors_[i] = sensed_ ? &tick.force_sensors[grasps_[i].sensor] : nullptr;
    for (Grasp& grasp : grasps_) grasp.pose = tick.dynamics.pose(grasp.frame);
    seat_object();
    observe(tick);
    drop_targets();
    grip_ = holding_;
    squeeze_.restart();
    feed_forward_ = JointVector::Zero(size_);
  }

  void observe(const Tick& tick) override {
    for (Grasp& grasp : grasps_) {
      grasp.pose = tick.dynamics.pose(grasp.frame);
      write_pose(grasp.pose, grasp.pose_signal.data());
    }
    if (!holding_) seat_object();
    locate_object();
    object_.jacobian.setZero(6, size_);
    object_.twist = object_.bias = Vector6::Zero();
    for (int i = 0; i < count_; ++i) {
      Grasp& grasp = grasps_[i];
      levers_[i] = grasp.pose.position - object_.pose.position;
      tick.dynamics.frame_state(grasp.frame, grasp.state,
                                -(grasp.pose.rotation.transpose() * levers_[i]));
      grasp.twist = at_grasp(i, grasp.state.twist);
      object_.jacobian += grasp.state.jacobian / count_;
      object_.twist += grasp.state.twist / count_;
      object_.bias += grasp.state.bias / count_;
      if (sensed_) measured_.segment<6>(6 * i) = sensors_[i]->wrench(grasp.pose.position);
    }
    begin_linkage();
    load_ = linkage_.net(measured_);
    squeeze_.measure(linkage_.squeeze(measured_));
  }

  void update(Tick& tick, Hierarchy& hierarchy) override {
    grip_ = slew(grip_, holding_, tick.period / kTransferTime);
    rows_.resize(6, size_);
    rows_.scale.head<3>().setConstant(1 / length_);
    if (!holding_) return move_hands(tick, hierarchy);
    if ((slip_.array() > max_slip_.array()).any()) {
      set_holding(0);
      return tick.raise(lost_fault_);
    }
    squeeze_.advance(tick.period);
    price_effort();
    close_chain(hierarchy, squeeze_feedback(tick.period));
    stop_before_range_ends(tick);
    move_object(tick.period, hierarchy);

    const Vector6 acceleration =
        object_.jacobian.lazyProduct(hierarchy.acceleration()) + object_.bias;
    shares_ = linkage_.share(grip_ * body_.wrench(object_, acceleration, tick.gravity),
                             squeeze_.reference());
    feed_forward_ = effort(shares_);
    hierarchy.add_feed_forward(feed_forward_);
    if (!sensed_) return hierarchy.add_contact(feed_forward_);
    // Given this contact, the disturbance observer integrates away what the grasps apply beyond
    // their shares of the measured load, and carries whatever weight the model lacks.
    hierarchy.add_contact(feed_forward_ +
                          effort(measured_ - linkage_.share(load_, squeeze_.reference())));
    for (const Grasp& grasp : grasps_) {
      tick.force_sensors[grasp.sensor].require();
      tick.force_sensors[grasp.sensor].mark_loaded();
    }
  }

 private:
  void declare_grasps(const Setup& setup) {
    const auto names = setup.names("grasps", {}, "One section within this one for each arm.");
    count_ = static_cast<int>(names.size());
    if (count_ < 2 || count_ > kMaxGrasps) setup.refuse("grasps", "list from 2 to 4 grasps");
    grasps_.resize(count_);
    for (int i = 0; i < count_; ++i) {
      const Setup section = setup.section(names[i]);
      grasps_[i].declare(section);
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
    trajectory_.declare(setup);
    setup.signal("pose", pose_.data(), 7, "m, 1", "Of the object's frame, in the root frame.");
    setup.signal("reference_pose", reference_pose_.data(), 7, "m, 1", "The trajectory's pose.");
    setup.signal("pose_error", lag_.data(), 6, "m, rad",
                 "Reference less actual, in the root frame's axes.");
    setup.signal("singularity", &singularity_, 1, "",
                 "Distance from singularity, to compare with `singularity.width`.");
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the pose target.");
  }

  void declare_internal_forces(const Setup& setup) {
    const int members = VirtualLinkage::members(count_);
    least_effort_ = setup.choice("sharing", {"effort", "forces"}, 0,
                                 "Share the load for the least joint effort, or by the least "
                                 "forces with next to no moments at the grasps.") == 0;
    damping_ = std::min(damping_, settings_.rate / 10);
    setup.number("internal_damping", damping_, {0, settings_.rate / 2, true}, "1/s",
                 "Of the hands' motion against each other.");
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
      if (largest >= sensors_[i]->max_force()) return "the squeeze reaches a sensor's 'max_force'";
    squeeze_.set_target(values);
    return nullptr;
  }

  // Either the object takes targets, or the hands do.
  void drop_targets() {
    trajectory_.reset(object_.pose, object_.twist);
    trajectory_.refuse_targets(holding_ ? nullptr : kNotHolding);
    for (Grasp& grasp : grasps_) {
      grasp.open();
      grasp.trajectory.refuse_targets(holding_ ? "the hand holds the object: move that, or let go"
                                               : nullptr);
    }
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

  // Each joint's effort counts as a share of its limit.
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
    return linkage_.along_members(squeeze_.feedback(sensors_[0]->max_force() / 100, period));
  }

  // The hands move as one before the object moves at all, so that where one arm meets a
  // singularity, the others give up that direction with it.
  void close_chain(Hierarchy& hierarchy, const GraspWrenches& feedback) {
    const FrameState& first = grasps_[0].state;
    rows_.damping = damping_;
    for (int i = 1; i < count_; ++i) {
      const FrameState& state = grasps_[i].state;
      rows_.jacobian = state.jacobian - first.jacobian;
      rows_.acceleration = first.bias - state.bias + damping_ * (first.twist - state.twist);
      hierarchy.add_force(rows_, at_origin(i, feedback));
    }
  }

  // A joint that the range guard stopped would leave the other arms pulling on it. So the object
  // stops first, and drops its target.
  void stop_before_range_ends(const Tick& tick) {
    constexpr double kMargin = 0.06, kStill = 0.02;  // rad and rad/s; a tenth of it in m
    const auto braking_time = [](const Vector3& velocity, const MotionLimits& limits) {
      return velocity.norm() / limits.acceleration + limits.acceleration / limits.jerk;
    };
    const double time =
        std::max(braking_time(object_.twist.head<3>(), trajectory_.linear_limits()),
                 braking_time(object_.twist.tail<3>(), trajectory_.angular_limits()));
    if (trajectory_.settled()) return;
    for (const int i : settings_.arm_joints) {
      const double unit = model_.joints()[i].prismatic ? 0.1 : 1, speed = std::abs(tick.v[i]);
      const double room =
          tick.v[i] > 0 ? settings_.upper[i] - tick.q[i] : tick.q[i] - settings_.lower[i];
      if (speed < kStill * unit || room > kMargin * unit + speed * time) continue;
      const PoseReference from = trajectory_.reference();
      trajectory_.reset(from.pose, Vector6::Zero());
      trajectory_.restart(from);
      return;
    }
  }

  void move_object(double period, Hierarchy& hierarchy) {
    const Pose& reference = trajectory_.advance(period, lag_).pose;
    write_pose(reference, reference_pose_.data());
    settled_ = trajectory_.settled();
    lag_ = pose_error(reference, object_.pose);
    rows_.jacobian = object_.jacobian;
    rows_.acceleration = tracking_.follow(trajectory_, lag_, object_);
    rows_.scale *= std::sqrt(count_);  // Equal arms are then as far from singular as one is.
    rows_.damping = tracking_.damping();
    singularity_ = hierarchy.add(rows_);
  }

  void move_hands(const Tick& tick, Hierarchy& hierarchy) {
    rows_.damping = tracking_.damping();
    singularity_ = kInfinity;
    stand_still();
    for (Grasp& grasp : grasps_) {
      tick.dynamics.frame_state(grasp.frame, grasp.state);
      grasp.lag = pose_error(grasp.trajectory.advance(tick.period, grasp.lag).pose, grasp.pose);
      grasp.settled = grasp.trajectory.settled();
      rows_.jacobian = grasp.state.jacobian;
      rows_.acceleration = tracking_.follow(grasp.trajectory, grasp.lag, grasp.state);
      singularity_ = std::min(singularity_, hierarchy.add(rows_));
    }
    hierarchy.add_feed_forward(grip_ * feed_forward_);
    hierarchy.add_contact(grip_ * feed_forward_);
  }

  const Model& model_;
  const Settings& settings_;
  const int size_;
  const double length_;
  int count_ = 0, lost_fault_ = 0;
  bool sensed_ = false, least_effort_ = true;
  double damping_ = 60;
  Eigen::Vector2d max_slip_{0.02, 0.2}, slip_ = Eigen::Vector2d::Zero();

  std::vector<Grasp> grasps_;
  std::array<const ForceSensor*, kMaxGrasps> sensors_{};
  std::array<Vector3, kMaxGrasps> levers_;
  HeldObject body_;
  FrameState object_;
  Tracking tracking_;
  PoseTrajectory trajectory_;
  VirtualLinkage linkage_;
  Squeeze squeeze_;
  Rows rows_;
  GraspWrenches measured_, shares_;
  JointVector feed_forward_;
  Vector6 load_ = Vector6::Zero(), lag_ = Vector6::Zero();
  std::array<double, 7> pose_{}, reference_pose_{};
  double holding_ = 0, grip_ = 0, singularity_ = 0, settled_ = 1;
};

const bool kRegistered = register_task<AugmentedObject>("augmented_object");

}  // namespace
}  // namespace opspace
