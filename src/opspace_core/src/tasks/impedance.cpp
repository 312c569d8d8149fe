// Cartesian impedance: a spring and a damper between a frame and its target. It needs no sensor.
#include <array>

#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/pose_trajectory.hpp"
#include "solve/symmetric_eigen.hpp"
#include "tasks/carriage.hpp"
#include "tasks/frame_rows.hpp"

namespace opspace {
namespace {

constexpr double kLeastStiffness = 1e-4;  // Stands in for zero, since the modes are scaled by it.

class Impedance : public Task {
 public:
  explicit Impedance(const Setup& setup)
      : length_(setup.model.length()), max_frequency_(setup.settings.rate / 8) {
    frame_ = setup.frame("frame", {}, "The frame at which the spring acts.");
    if (!setup.model.moves(frame_)) setup.refuse("frame", "no joint moves this frame");
    stiffness_ << 500, 500, 500, 30, 30, 30;
    setup.numbers("stiffness", stiffness_, {0, 1e7}, "N/m, N m/rad",
                  "Stiffness along each of `axes`.");
    in_root_ = setup.choice("axes", {"frame", "root"}, 0, "Whose axes `stiffness` is in.") == 1;
    setup.number("damping_ratio", damping_ratio_, {0, 2, true}, "",
                 "Damping ratio of every mode of the spring.");
    setup.number("min_damping", min_damping_, {0, setup.settings.rate / 4}, "1/s",
                 "The velocity gain that is left along an axis with no stiffness.");
    setup.number("max_frequency", max_frequency_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "A mode that would ring faster, as a light wrist's can, is softened to this.");
    setup.number("max_force", max_force_, kPositive, "N",
                 "Largest force of the spring, and of a target wrench.");
    setup.number("max_moment", max_moment_, kPositive, "N m",
                 "Largest moment of the spring, and of a target wrench.");
    trajectory_.declare(setup);
    sensor_ = setup.force_sensor("sensor", "force_sensor",
                                 "Optional. Where `drive` is not effort, the arm yields only to "
                                 "what this sensor measures.");
    yields_by_sensor_ = !setup.settings.takes_efforts();
    if (yields_by_sensor_ && sensor_ < 0)
      setup.refuse("sensor", "an arm that takes no efforts needs a force sensor in order to yield");
    setup.request(
        "wrench", {6}, "Added to the spring's: robot on surface, in the axes of `frame`.",
        [this](Values values) -> Refusal {
          if (values.head<3>().norm() > max_force_ || values.tail<3>().norm() > max_moment_)
            return "the wrench exceeds 'max_force' or 'max_moment'";
          target_wrench_ = values;
          return nullptr;
        });

    setup.signal("pose", pose_.data(), 7, "m, 1", "The pose of `frame`, in the root frame.");
    setup.signal("twist", twist_.data(), 6, "m/s, rad/s",
                 "The twist of `frame`, in the root frame's axes.");
    setup.signal("pose_error", error_.data(), 6, "m, rad", "The spring's stretch, in those axes.");
    setup.signal("wrench", wrench_.data(), 6, "N, N m",
                 "Robot on surface in the axes of `frame`: measured, or without a sensor, asked.");
    setup.signal("softened", &softened_, 1, "", "1 while `max_frequency` softens a mode.");
    setup.signal("stiffness", actual_stiffness_.data(), 6, "N/m, N m/rad",
                 "The stiffness that a push along each of `axes` meets, after `max_frequency`.");
    declare_singularity(setup);
    setup.remember(target_wrench_, applied_wrench_);
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the pose target.");
  }

  bool excludes_observer() const override { return true; }

  void reset(const State& state) override {
    observe(state);
    trajectory_.reset(motion_.pose, motion_.twist);
    target_wrench_ = applied_wrench_ = error_ = Vector6::Zero();
    settled_ = 1;
    softened_ = 0;
    if (sensor_ < 0) wrench_.setZero();
  }

  void observe(const State& state) override {
    state.dynamics.frame_state(frame_, motion_);
    write_pose(motion_.pose, pose_.data());
    twist_ = motion_.twist;
    if (carriage().active()) carriage().make_relative(motion_);
    if (sensor_ >= 0)
      wrench_ = rotated(motion_.pose.rotation.transpose(),
                        state.force_sensors[sensor_].wrench(motion_.pose.position));
  }

  void advance(const State& state, Intent& intent) override {
    const Matrix3 to_axes =
        in_root_ ? Matrix3::Identity() : Matrix3(motion_.pose.rotation.transpose());
    if (carriage().active()) trajectory_.carry(carriage().step());
    follow_slack_axes(to_axes);
    PoseReference reference = trajectory_.advance(state, unwinding_lag());
    reference.twist = on_stiff_axes(to_axes, reference.twist);
    reference.acceleration = on_stiff_axes(to_axes, reference.acceleration);
    settled_ = trajectory_.settled();
    error_ = pose_error(reference.pose, motion_.pose);
    trajectory_.wait_for(motion_, error_, outcome());
    Vector6 force = stiffness_.cwiseProduct(rotated(to_axes, error_));
    limit_norm(force.head<3>(), max_force_);
    limit_norm(force.tail<3>(), max_moment_);
    applied_wrench_ += smoothing(20, state.period) * (target_wrench_ - applied_wrench_);
    force += rotated(to_axes * motion_.pose.rotation, applied_wrench_);
    if (sensor_ < 0)
      wrench_ = rotated(motion_.pose.rotation.transpose() * to_axes.transpose(), force);

    set_frame_rows(rows_, frame_, motion_, to_axes, length_);
    respond(force, rotated(to_axes, reference.twist), rotated(to_axes, motion_.twist));
    rows_.progress += rotated(to_axes, reference.acceleration);
    rows_.acceleration += rotated(to_axes, reference.acceleration - motion_.bias);

    if (sensor_ >= 0 && !target_wrench_.isZero(0)) intent.use_sensor(sensor_, true);
    if (!yields_by_sensor_) return;
    intent.use_sensor(sensor_, false);
    intent.yielding +=
        motion_.jacobian.transpose().lazyProduct(rotated(motion_.pose.rotation, wrench_));
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.add(rows_); }

 private:
  Vector6 on_stiff_axes(const Matrix3& to_axes, const Vector6& vector) const {
    return rotated(to_axes.transpose(),
                   (stiffness_.array() > 0).select(rotated(to_axes, vector), 0));
  }

  // Along an axis without stiffness the reference goes with the frame. Once the stiffness is back,
  // the frame then returns to its target at `max_speed`, and does not lunge.
  void follow_slack_axes(const Matrix3& to_axes) {
    constexpr double kSlack = 1e-3;  // m or rad
    if (stiffness_.minCoeff() > 0) return;
    const PoseReference& old = trajectory_.reference();
    const Vector6 error = pose_error(old.pose, motion_.pose), kept = on_stiff_axes(to_axes, error);
    if ((error - kept).norm() < kSlack) return;
    trajectory_.restart({{motion_.pose.position + kept.head<3>(),
                          rotation_matrix(kept.tail<3>()) * motion_.pose.rotation},
                         on_stiff_axes(to_axes, old.twist),
                         on_stiff_axes(to_axes, old.acceleration)});
  }

  // A stretched spring is what this task is for, so a pose target may lead by any distance. A twist
  // winds it up only as far as it adds force, and one that reverses lets the stretch go.
  Vector6 unwinding_lag() {
    constexpr double kUnwinding = 0.1;  // s
    const Vector6 twist = trajectory_.streamed_twist();
    if (twist.isZero(0)) return Vector6::Zero();
    const auto lead = [&](int at, double most) {
      const Vector3 velocity = twist.segment<3>(at), stretch = error_.segment<3>(at);
      const bool reversed = velocity.dot(stretch) < -0.5 * velocity.norm() * stretch.norm();
      return reversed ? kUnwinding * velocity.norm()
                      : most / std::max(stiffness_.segment<3>(at).minCoeff(), kLeastStiffness);
    };
    trajectory_.set_max_lead(lead(0, max_force_), lead(3, max_moment_));
    return error_;
  }

  // Λ⁻¹ (force + D (wanted - twist)), where the arm keeps its own inertia Λ and D damps each mode
  // of K^½ Λ⁻¹ K^½ alike, whatever the posture.
  void respond(const Vector6& force, const Vector6& wanted, const Vector6& twist) {
    const Vector6 root = stiffness_.cwiseMax(kLeastStiffness).cwiseSqrt();
    const Jacobian scaled = root.asDiagonal() * rows_.jacobian;
    const Jacobian weighted = scaled.lazyProduct(mobility());
    const SymmetricEigen modes(weighted.lazyProduct(scaled.transpose()));
    Vector6 response = Vector6::Zero(), braking = Vector6::Zero(), compliance = Vector6::Zero();
    softened_ = modes.values[5] > max_frequency_ * max_frequency_;
    for (int i = 0; i < 6; ++i) {
      const Vector6 mode = modes.vectors.col(i);
      const double frequency = std::min(std::sqrt(std::max(modes.values[i], 0.0)), max_frequency_);
      const double damping = std::max(2 * damping_ratio_ * frequency, min_damping_);
      response += mode * mode.dot(frequency * frequency * force.cwiseQuotient(root) +
                                  damping * root.cwiseProduct(wanted));
      compliance +=
          mode.cwiseAbs2() * std::max(1.0, modes.values[i] / (max_frequency_ * max_frequency_));
      braking += mode * (damping * mode.dot(root.cwiseProduct(twist)));
    }
    actual_stiffness_ = stiffness_.cwiseQuotient(compliance);
    rows_.progress = response.cwiseQuotient(root);
    rows_.acceleration = (response - braking).cwiseQuotient(root);
  }

  int frame_ = 0, sensor_ = -1;
  bool in_root_ = false, yields_by_sensor_ = false;
  double length_, max_frequency_;
  double damping_ratio_ = 1, min_damping_ = 2, max_force_ = 100, max_moment_ = 15;
  Vector6 stiffness_, actual_stiffness_ = Vector6::Zero();

  PoseTrajectory trajectory_;
  FrameState motion_;
  Rows rows_;
  Vector6 target_wrench_, applied_wrench_, error_ = Vector6::Zero(), wrench_ = Vector6::Zero();
  Vector6 twist_ = Vector6::Zero();
  std::array<double, 7> pose_{};
  double softened_ = 0, settled_ = 1;
};

const bool kImpedance = register_task<Impedance>("impedance");

}  // namespace
}  // namespace opspace
