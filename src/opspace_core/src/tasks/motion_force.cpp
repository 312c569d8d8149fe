// Unified motion and force control of one frame (Khatib 1993, section 4; Jamisola et al. 2002).
#include <array>

#include "force/accommodation.hpp"
#include "force/force_axis.hpp"
#include "force/sliding_load.hpp"
#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/pose_trajectory.hpp"
#include "reference/pose_watch.hpp"
#include "reference/progress.hpp"
#include "reference/stiffening.hpp"
#include "reference/tracking.hpp"
#include "tasks/carriage.hpp"
#include "tasks/frame_rows.hpp"

namespace opspace {
namespace {

using Phase = ForceAxis::Phase;

/// Each of the task frame's six axes follows either the pose target (the selection matrix Ω) or
/// the wrench target (Ω̄). Motion axes act at `frame`, force axes at `force_frame`.
class MotionForce : public Task {
 public:
  explicit MotionForce(const Setup& setup)
      : length_(setup.model.length()), servo_(!setup.settings.takes_efforts()) {
    motion_frame_ = setup.frame("frame", {}, "The frame whose pose is controlled.");
    if (!setup.model.moves(motion_frame_)) setup.refuse("frame", "no joint moves this frame");
    force_frame_ = setup.frame("force_frame", motion_frame_,
                               "The task frame: the point and axes of force control.");
    if (!setup.model.moves(force_frame_)) setup.refuse("force_frame", "no joint moves this frame");
    tracking_.declare(setup, true);
    stiffening_.declare(setup);
    trajectory_.declare(setup);
    declare_force_control(setup);
    declare_compliance(setup);

    setup.signal("phase", &phase_, 1, "", "The furthest that any pressing axis has come.",
                 {"free", "approach", "impact", "contact"});
    setup.signal("pose", pose_.data(), 7, "m, 1", "The pose of `frame`, in the root frame.");
    setup.signal("twist", twist_.data(), 6, "m/s, rad/s",
                 "The twist of `frame`, in the root frame's axes.");
    setup.signal("reference_pose", reference_pose_.data(), 7, "m, 1", "The trajectory's pose.");
    setup.signal("pose_error", lag_.data(), 6, "m, rad",
                 "Reference less actual along the motion axes, in the root frame's axes.");
    setup.signal("wrench", wrench_.data(), 6, "N, N m", "Robot on surface, in the task frame.");
    setup.signal("reference_wrench", reference_wrench_.data(), 6, "N, N m",
                 "The smoothed target of the axes in contact.");
    setup.signal("stiffness", &stiffness_, 1, "N/m",
                 "The estimate, along the stiffest force axis; 0 while unknown.");
    setup.signal("backoff", &backoff_, 1, "",
                 "How far an oscillation has cut the force gains, from 0 to 1.");
    declare_singularity(setup);
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the pose target.");
    progress_.declare(setup);
    watch_.declare(setup);
    setup.remember(axes_, sliding_, last_force_pose_, engaged_, target_);
  }

  void reset(const State& state) override {
    measure(state);
    trajectory_.reset(motion_.pose, motion_.twist);
    for (ForceAxis& axis : axes_) axis.release();
    accommodation_.stop();
    last_force_pose_ = state.dynamics.pose(force_frame_);
    target_ = lag_ = reference_wrench_ = Vector6::Zero();
    write_pose(motion_.pose, reference_pose_.data());
    engaged_ = false;
    phase_ = 0;
    stiffening_.reset();
    watch_.reset();
    progress_.reset(motion_.pose.position);
    settled_ = 1;
    observe(state);
  }

  void observe(const State& state) override {
    measure(state);
    write_pose(motion_.pose, pose_.data());
    const Pose& frame = force_point().pose;
    stiffness_ = std::max({axes_[0].stiffness(), axes_[1].stiffness(), axes_[2].stiffness()});
    backoff_ = std::max({axes_[0].backoff(), axes_[1].backoff(), axes_[2].backoff()});
    if (sensor_ >= 0)
      wrench_ = rotated(task_axes().transpose(), sensor(sensor_).wrench(frame.position));
  }

  void advance(const State& state, Intent& intent) override {
    const Matrix3 to_task = task_axes().transpose();
    if (carriage().active()) {
      trajectory_.carry(carriage().step());
      last_force_pose_ = carried(last_force_pose_, carriage().step());
    }
    give_up_out_of_reach(state.speed_scaling * state.period);
    release_unwanted_axes();
    PoseReference reference = trajectory_.advance(state, lag_);
    if (accommodation_.active()) reference = comply(state, intent, reference);
    write_pose(reference.pose, reference_pose_.data());
    settled_ = trajectory_.settled() && outcome().slowdown == 0;

    const Vector6 error = pose_error(reference.pose, motion_.pose);
    Vector6 task_error = rotated(to_task, error);
    Vector6 reference_twist = reference.twist;
    // The error that force axes ignore turns with the tool, which shifts the rest of it.
    if (engaged_ && !in_root_)
      reference_twist.head<3>() -= motion_.twist.tail<3>().cross(error.head<3>());
    reference_twist = rotated(to_task, reference_twist);
    take_over_wanted_axes(task_error, reference_twist);
    for (int i = 0; i < 6; ++i)
      if (axes_[i].phase() != Phase::kFree) task_error[i] = 0;
    lag_ = rotated(to_task.transpose(), task_error);
    trajectory_.wait_for(motion_, lag_, outcome());
    intent.raise(
        watch_.update(lag_, outcome(), outcome().limited && !trajectory_.settled(), state.period));

    set_frame_rows(rows_, motion_frame_, motion_, to_task, length_);
    rows_.damping = tracking_.damping();
    const Vector6 twist = rotated(to_task, motion_.twist);
    Feedback<Vector6> feedback =
        tracking_.follow(trajectory_, task_error, reference_twist,
                         rotated(to_task, reference.acceleration), twist, outcome());
    if (trajectory_.settled() && !engaged_ && !accommodation_.active())
      stiffening_.apply(tracking_, trajectory_, task_error, twist, rows_, mobility(), outcome(),
                        state.period, feedback);
    else
      stiffening_.reset();
    rows_.acceleration = feedback.acceleration - rotated(to_task, motion_.bias);
    rows_.progress = feedback.progress;
    phase_ = 0;
    reference_wrench_.setZero();
    if (engaged_) control_force(state, intent, to_task);
    last_force_pose_ = force_point().pose;
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.add(rows_); }

 private:
  void declare_force_control(const Setup& setup) {
    sensor_ = setup.force_sensor("sensor", "force_sensor", "The force sensor's section.");
    setup.subset("force_axes", {"fx", "fy", "fz", "mx", "my", "mz"}, selected_,
                 "The axes that control force while the wrench target is not zero.");
    if (selected_ && sensor_ < 0)
      setup.refuse("force_axes", "force control needs a sensor: add 'force_sensor.frame'");
    settings_[0].declare(setup, false, ForceAxisSettings::Law::kObserver);
    // Moments that were left to their defaults go with the law of the forces.
    const bool yields = settings_[0].law == ForceAxisSettings::Law::kAdmittance;
    settings_[1].declare(setup, true, yields ? settings_[0].law : ForceAxisSettings::Law::kPi);
    setup.number("contact_radius", radius_, kPositive, "m",
                 "Radius of the pad, or more. Under `admittance`, moments take their compliance "
                 "from the force's and from this.");
    contact_bandwidth_ = setup.settings.rate / 2;
    setup.number("contact_bandwidth", contact_bandwidth_, {0, contact_bandwidth_, true}, "rad/s",
                 "Along a force axis, `bandwidth` is held to this until the contact has proved "
                 "soft. A hard one raises the gears' resonance, which then bears less feedback.");
    in_root_ = setup.choice("axes", {"frame", "root"}, 0,
                            "Whose axes the task frame has: those of `force_frame`, which turn "
                            "with the tool, or the root frame's.") == 1;
    complies_ = setup.flag("zero_force", false,
                           "Force axes with a target of zero always comply, as when opening a "
                           "door. Otherwise they do so only while another axis presses.");
    sliding_.declare(setup);
    setup.request("wrench", {6},
                  "Robot on surface, in the task frame. Zero returns every axis to the pose.",
                  [this](Values values) { return set_wrench(values); });
    faults_ = ForceAxis::declare_faults(setup);
  }

  void declare_compliance(const Setup& setup) {
    accommodation_.declare(setup);
    setup.request(
        "comply", {0, Accommodation::kValues},
        "Give way on top of the pose target. A compliance frame's pose in `frame`; in "
        "that frame a wrench to exert and six admittances; then, each linear and angular, "
        "the top speed, the dead band and the hardest contact. No values: hold still.",
        [this](Values values) { return set_compliance(values); });
  }

  Refusal set_compliance(Values values) {
    if (values.size() == 0) {
      if (accommodation_.active()) trajectory_.reset(motion_.pose, motion_.twist);
      accommodation_.stop();
      return nullptr;
    }
    if (sensor_ < 0) return "compliance needs a sensor: configure 'force_sensor.frame'";
    if (!target_.isZero(0) || (complies_ && selected_))
      return "the force axes are in use: set the wrench to zero, and leave 'zero_force' off";
    if (values.segment<3>(7).norm() >= sensor(sensor_).max_force() ||
        values.segment<3>(10).norm() >= sensor(sensor_).max_moment())
      return "the wrench reaches the sensor's 'max_force' or 'max_moment'";
    return accommodation_.start(values);
  }

  PoseReference comply(const State& state, Intent& intent, const PoseReference& reference) {
    const ForceSensor& force = sensor(sensor_);
    const Pose frame = accommodation_.frame(motion_.pose);
    Accommodation::Arm arm{
        servo_,       state.lag + force.lag(), tracking_.bandwidth(0), tracking_.damping(), lag_,
        motion_.twist};
    for (int i = 0; i < 6; ++i) {
      const Vector3 axis = frame.rotation.col(i % 3);
      Vector6 unit;  // A unit wrench along that axis, taken at `frame`.
      if (i < 3)
        unit << axis, (frame.position - motion_.pose.position).cross(axis);
      else
        unit << Vector3::Zero(), axis;
      const JointVector row = motion_.jacobian.transpose().lazyProduct(unit);
      if (i < 3) intent.feed_forward += accommodation_.borne()[i] * row;
      arm.stiction[i] = state.stiction_along(row.transpose());
      arm.spring[i] = effective_mass(row.transpose()) * std::pow(tracking_.bandwidth(i), 2);
    }
    intent.use_sensor(sensor_, true);
    intent.integrating = intent.complying = true;
    intent.contact +=
        motion_.jacobian.transpose().lazyProduct(force.unfiltered_wrench(motion_.pose.position));
    if (accommodation_.oscillates())
      intent.raise(faults_[static_cast<int>(ForceAxis::Trouble::kOscillation)]);
    return accommodation_.advance(reference, motion_.pose, force.wrench(frame.position), arm,
                                  trajectory_, state.period);
  }

  Refusal set_wrench(Values values) {
    if (!values.isZero(0)) {
      if (accommodation_.active()) return "the task complies: end that first";
      if (sensor_ < 0) return "force control needs a sensor: configure 'force_sensor.frame'";
      if (!selected_) return "the task has no 'force_axes'";
      if (values.head<3>().norm() >= sensor(sensor_).max_force() ||
          values.tail<3>().norm() >= sensor(sensor_).max_moment())
        return "the wrench reaches the sensor's 'max_force' or 'max_moment'";
    }
    target_ = values;
    return nullptr;
  }

  void measure(const State& state) {
    const bool separate = force_frame_ != motion_frame_;
    state.dynamics.frame_state(motion_frame_, motion_);
    if (separate) state.dynamics.frame_state(force_frame_, separate_point_);
    twist_ = motion_.twist;
    if (!carriage().active()) return;
    carriage().make_relative(motion_);
    if (separate) carriage().make_relative(separate_point_);
  }

  const FrameState& force_point() const {
    return force_frame_ == motion_frame_ ? motion_ : separate_point_;
  }
  Matrix3 task_axes() const { return in_root_ ? Matrix3::Identity() : force_point().pose.rotation; }
  bool selected(int axis) const { return selected_ >> axis & 1U; }
  bool presses(int axis) const { return selected(axis) && target_[axis] != 0; }
  bool reached(Phase phase) const {
    for (int i = 0; i < 6; ++i)
      if (presses(i) && axes_[i].phase() >= phase) return true;
    return false;
  }

  // A task on the whole pose stops where it is, as it leaves the tasks below no wrist to fight
  // over.
  void give_up_out_of_reach(double period) {
    const bool yields = engaged_ || accommodation_.active();
    if (progress_.stalled(motion_, yields ? Vector6::Zero() : lag_, trajectory_.max_lead(),
                          outcome(), trajectory_.settled(), period))
      trajectory_.give_up(motion_.pose, motion_.pose);
  }

  // Hands axes back to motion control, whose reference starts from where they are.
  void release_unwanted_axes() {
    const bool was_engaged = engaged_;
    engaged_ = complies_ && selected_ != 0 && sensor_ >= 0;
    for (int i = 0; i < 6; ++i) engaged_ = engaged_ || presses(i);
    if (engaged_ && !was_engaged) sliding_.reset();
    if (!was_engaged) return;

    const Matrix3 to_root = task_axes();
    Vector6 kept = Vector6::Ones();
    for (int i = 0; i < 6; ++i) {
      if (axes_[i].phase() == Phase::kFree || (engaged_ && selected(i))) continue;
      if (i < 3 && axes_[i].direction() != 0)
        trajectory_.withdraw_target(motion_.pose.position, axes_[i].direction() * to_root.col(i));
      axes_[i].release();
      kept[i] = 0;
    }
    if (kept.minCoeff() > 0) return;
    const auto keep = [&](const Vector6& vector) {
      return rotated(to_root, kept.cwiseProduct(rotated(to_root.transpose(), vector)));
    };
    const PoseReference& old = trajectory_.reference();
    const Vector6 lead = keep(pose_error(old.pose, motion_.pose));
    trajectory_.restart({{motion_.pose.position + lead.head<3>(),
                          rotation_matrix(lead.tail<3>()) * motion_.pose.rotation},
                         keep(old.twist),
                         keep(old.acceleration)});
  }

  // An axis with a zero target follows the pose until another axis makes contact.
  void take_over_wanted_axes(const Vector6& error, const Vector6& reference_twist) {
    if (!engaged_) return;
    const bool in_contact = complies_ || reached(Phase::kContact);
    for (int i = 0; i < 6; ++i)
      if (axes_[i].phase() == Phase::kFree && (presses(i) || (selected(i) && in_contact)))
        axes_[i].take_over(error[i], reference_twist[i], settings_[i / 3]);
  }

  void control_force(const State& state, Intent& intent, const Matrix3& to_task) {
    const FrameState& point = force_point();
    const Vector6 twist = rotated(to_task, point.twist);
    const Vector6 step = rotated(to_task, pose_error(point.pose, last_force_pose_));
    Vector6 bias = point.bias;  // With the turning of the axes along a curved surface.
    if (!in_root_) bias.head<3>() -= point.twist.tail<3>().cross(point.twist.head<3>());
    bias = rotated(to_task, bias);
    Vector6 feed_forward = sliding_.update(wrench_, reached(Phase::kImpact), settings_[0].threshold,
                                           settings_[1].threshold, state.period);
    Vector6 contact = feed_forward;

    const Vector6 raw = rotated(to_task, sensor(sensor_).unfiltered_wrench(point.pose.position));
    const bool in_contact = complies_ || reached(Phase::kContact);
    for (int i = 0; i < 6; ++i) {
      ForceAxis& axis = axes_[i];
      if (axis.phase() == Phase::kFree) continue;
      rows_.jacobian.row(i) =
          to_task.row(i % 3).lazyProduct(point.jacobian.middleRows<3>(i / 3 * 3));
      const auto row = rows_.jacobian.row(i);
      const AxisState along{wrench_[i],
                            twist[i],
                            step[i],
                            effective_mass(row),
                            sensor(sensor_).changing(),
                            raw[i],
                            state.stiction_along(row),
                            state.lag + sensor(sensor_).lag(),
                            servo_,
                            i >= 3 && stiffness_ > 0 ? 1 / (stiffness_ * radius_ * radius_) : 0};
      const MotionLimits& limits =
          i < 3 ? trajectory_.linear_limits() : trajectory_.angular_limits();
      const AxisDemand demand =
          axis.update(target_[i], in_contact, along, settings_[i / 3],
                      {std::min(tracking_.bandwidth(i), contact_bandwidth_),
                       tracking_.damping_ratio(), limits.acceleration, tracking_.bandwidth(i)},
                      state.period);
      rows_.acceleration[i] = demand.acceleration - bias[i];
      rows_.progress[i] = 0;  // A limit may slow the path, but not the press.
      feed_forward[i] = demand.feed_forward;
      if (demand.breakaway != 0) intent.breakaway += demand.breakaway * row.transpose();
      if (demand.integrating) intent.integrating = true;
      contact[i] = axis.phase() >= Phase::kImpact ? (demand.integrating ? raw[i] : wrench_[i])
                                                  : demand.feed_forward;
      reference_wrench_[i] = axis.reference();
      if (presses(i)) phase_ = std::max(phase_, static_cast<int>(axis.phase()) - 1.0);
      intent.raise(faults_[static_cast<int>(axis.trouble())]);
    }
    const Matrix3 to_root = to_task.transpose();
    intent.feed_forward += point.jacobian.transpose().lazyProduct(rotated(to_root, feed_forward));
    intent.contact += point.jacobian.transpose().lazyProduct(rotated(to_root, contact));
    intent.use_sensor(sensor_, true);
  }

  int motion_frame_ = 0, force_frame_ = 0, sensor_ = -1;
  unsigned selected_ = 0;
  double length_, radius_ = 0.05, contact_bandwidth_ = 0;
  bool servo_, in_root_ = false, complies_ = false;
  PoseWatch watch_;
  std::array<ForceAxisSettings, 2> settings_{ForceAxisSettings::for_forces(),
                                             ForceAxisSettings::for_moments()};
  ForceAxis::Faults faults_{};

  Tracking tracking_;
  Stiffening stiffening_;
  PoseTrajectory trajectory_;
  SlidingLoad sliding_;
  Accommodation accommodation_;
  Progress progress_;
  std::array<ForceAxis, 6> axes_;
  FrameState motion_, separate_point_;
  Pose last_force_pose_;
  Rows rows_;
  bool engaged_ = false;
  Vector6 target_, twist_ = Vector6::Zero();
  Vector6 lag_ = Vector6::Zero(), wrench_ = Vector6::Zero(), reference_wrench_ = Vector6::Zero();
  double stiffness_ = 0, backoff_ = 0;
  std::array<double, 7> pose_{}, reference_pose_{};
  double phase_ = 0, settled_ = 1;
};

const bool kMotionForce = register_task<MotionForce>("motion_force");

}  // namespace
}  // namespace opspace
