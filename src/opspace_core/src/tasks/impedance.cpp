// Cartesian impedance: a spring and a damper between a frame and its target. It needs no sensor.
#include <array>

#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/pose_trajectory.hpp"
#include "solve/symmetric_eigen.hpp"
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
    setup.signal("twist", motion_.twist.data(), 6, "m/s, rad/s",
                 "The twist of `frame`, in the root frame's axes.");
    setup.signal("pose_error", error_.data(), 6, "m, rad", "The spring's stretch, in those axes.");
    setup.signal("wrench", wrench_.data(), 6, "N, N m",
                 "Robot on surface in the axes of `frame`: measured, or without a sensor, asked.");
    setup.signal("softened", &softened_, 1, "", "1 while `max_frequency` softens a mode.");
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
    if (sensor_ >= 0)
      wrench_ = rotated(motion_.pose.rotation.transpose(),
                        state.force_sensors[sensor_].wrench(motion_.pose.position));
  }

  void advance(const State& state, Intent& intent) override {
    // No lag is reported, since a stretched spring is what this task is for.
    const PoseReference& reference = trajectory_.advance(state.period, Vector6::Zero());
    settled_ = trajectory_.settled();
    error_ = pose_error(reference.pose, motion_.pose);
    const Matrix3 to_axes =
        in_root_ ? Matrix3::Identity() : Matrix3(motion_.pose.rotation.transpose());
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

    if (!yields_by_sensor_) return;
    intent.use_sensor(sensor_, false);
    intent.contact +=
        motion_.jacobian.transpose().lazyProduct(rotated(motion_.pose.rotation, wrench_));
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.add(rows_); }

 private:
  // Λ⁻¹ (force + D (wanted - twist)), where the arm keeps its own inertia Λ and D damps each mode
  // of K^½ Λ⁻¹ K^½ alike, whatever the posture.
  void respond(const Vector6& force, const Vector6& wanted, const Vector6& twist) {
    const Vector6 root = stiffness_.cwiseMax(kLeastStiffness).cwiseSqrt();
    const Jacobian scaled = root.asDiagonal() * rows_.jacobian;
    const Jacobian weighted = scaled.lazyProduct(mobility());
    const SymmetricEigen modes(weighted.lazyProduct(scaled.transpose()));
    Vector6 response = Vector6::Zero(), braking = Vector6::Zero();
    softened_ = modes.values[5] > max_frequency_ * max_frequency_;
    for (int i = 0; i < 6; ++i) {
      const Vector6 mode = modes.vectors.col(i);
      const double frequency = std::min(std::sqrt(std::max(modes.values[i], 0.0)), max_frequency_);
      const double damping = std::max(2 * damping_ratio_ * frequency, min_damping_);
      response += mode * mode.dot(frequency * frequency * force.cwiseQuotient(root) +
                                  damping * root.cwiseProduct(wanted));
      braking += mode * (damping * mode.dot(root.cwiseProduct(twist)));
    }
    rows_.progress = response.cwiseQuotient(root);
    rows_.acceleration = (response - braking).cwiseQuotient(root);
  }

  int frame_ = 0, sensor_ = -1;
  bool in_root_ = false, yields_by_sensor_ = false;
  double length_, max_frequency_;
  double damping_ratio_ = 1, min_damping_ = 2, max_force_ = 100, max_moment_ = 15;
  Vector6 stiffness_;

  PoseTrajectory trajectory_;
  FrameState motion_;
  Rows rows_;
  Vector6 target_wrench_, applied_wrench_, error_ = Vector6::Zero(), wrench_ = Vector6::Zero();
  std::array<double, 7> pose_{};
  double softened_ = 0, settled_ = 1;
};

const bool kImpedance = register_task<Impedance>("impedance");

}  // namespace
}  // namespace opspace
