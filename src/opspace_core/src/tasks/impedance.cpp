// Cartesian impedance: a spring and a damper between a frame and its target. It needs no sensor.
#include <array>

#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/pose_trajectory.hpp"
#include "solve/symmetric_eigen.hpp"

namespace opspace {
namespace {

constexpr double kLeastStiffness = 1e-4;  // Stands in for zero, since the modes are scaled by it.

class Impedance : public Task {
 public:
  explicit Impedance(const Setup& setup)
      : inverse_length_(1 / setup.model.length()), max_frequency_(setup.settings.rate / 8) {
    frame_ = setup.frame("frame", {}, "The frame at which the spring acts.");
    if (!setup.model.moves(frame_)) setup.refuse("frame", "no joint moves this frame");
    stiffness_ << 500, 500, 500, 30, 30, 30;
    setup.numbers("stiffness", stiffness_, {0, 1e7}, "N/m, N m/rad", "Along each of `axes`.");
    in_root_ = setup.choice("axes", {"frame", "root"}, 0, "Whose axes `stiffness` is in.") == 1;
    setup.number("damping_ratio", damping_ratio_, {0, 2, true}, "", "Of every mode of the spring.");
    setup.number("min_damping", min_damping_, {0, setup.settings.rate / 4}, "1/s",
                 "The velocity gain that is left along an axis with no stiffness.");
    setup.number("max_frequency", max_frequency_, {0, setup.settings.rate / 2, true}, "rad/s",
                 "A mode that would ring faster, as a light wrist's can, is softened to this.");
    setup.number("max_force", max_force_, kPositive, "N", "Of the spring, and of a target wrench.");
    setup.number("max_moment", max_moment_, kPositive, "N m", "Likewise.");
    trajectory_.declare(setup);
    sensor_ = setup.force_sensor("sensor", "force_sensor",
                                 "Optional. Where `drive` is not effort, the arm yields only to "
                                 "what this sensor measures.");
    yields_by_sensor_ = setup.settings.drive != Drive::kEffort;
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

    setup.signal("pose", pose_.data(), 7, "m, 1", "Of `frame`, in the root frame.");
    setup.signal("twist", state_.twist.data(), 6, "m/s, rad/s", "In the root frame's axes.");
    setup.signal("pose_error", error_.data(), 6, "m, rad", "The spring's stretch, in those axes.");
    setup.signal("wrench", wrench_.data(), 6, "N, N m",
                 "Robot on surface in the axes of `frame`: measured, or without a sensor, asked.");
    setup.signal("softened", &softened_, 1, "", "1 while `max_frequency` softens a mode.");
    setup.signal("singularity", &singularity_, 1, "", "Distance from singularity.");
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the pose target.");
  }

  bool excludes_observer() const override { return true; }

  void reset(const Tick& tick) override {
    observe(tick);
    trajectory_.reset(state_.pose, state_.twist);
    target_wrench_ = applied_wrench_ = error_ = Vector6::Zero();
    settled_ = 1;
  }

  void observe(const Tick& tick) override {
    tick.dynamics.frame_state(frame_, state_);
    write_pose(state_.pose, pose_.data());
    if (sensor_ >= 0)
      wrench_ = rotated(state_.pose.rotation.transpose(),
                        tick.force_sensors[sensor_].wrench(state_.pose.position));
  }

  void update(Tick& tick, Hierarchy& hierarchy) override {
    // No lag is reported, since a stretched spring is what this task is for.
    const PoseReference& reference = trajectory_.advance(tick.period, Vector6::Zero());
    settled_ = trajectory_.settled();
    error_ = pose_error(reference.pose, state_.pose);
    const Matrix3 to_axes =
        in_root_ ? Matrix3::Identity() : Matrix3(state_.pose.rotation.transpose());
    Vector6 force = stiffness_.cwiseProduct(rotated(to_axes, error_));
    limit_norm(force.head<3>(), max_force_);
    limit_norm(force.tail<3>(), max_moment_);
    applied_wrench_ += smoothing(20, tick.period) * (target_wrench_ - applied_wrench_);
    force += rotated(to_axes * state_.pose.rotation, applied_wrench_);
    if (sensor_ < 0)
      wrench_ = rotated(state_.pose.rotation.transpose() * to_axes.transpose(), force);

    rows_.resize(6, static_cast<int>(tick.q.size()));
    rows_.scale.head<3>().setConstant(inverse_length_);
    for (int j = 0; j < tick.q.size(); ++j)
      rows_.jacobian.col(j) = rotated(to_axes, state_.jacobian.col(j));
    rows_.acceleration =
        rotated(to_axes, reference.acceleration - state_.bias) +
        respond(hierarchy, force, rotated(to_axes, reference.twist - state_.twist));
    singularity_ = hierarchy.add(rows_);

    if (!yields_by_sensor_) return;
    tick.force_sensors[sensor_].require();
    hierarchy.add_contact(
        state_.jacobian.transpose().lazyProduct(rotated(state_.pose.rotation, wrench_)));
  }

 private:
  // Λ⁻¹ (force + D speed_error), where the arm keeps its own inertia Λ and D damps each mode of
  // K^½ Λ⁻¹ K^½ alike, whatever the posture.
  Vector6 respond(const Hierarchy& hierarchy, const Vector6& force, const Vector6& speed_error) {
    const Vector6 root = stiffness_.cwiseMax(kLeastStiffness).cwiseSqrt();
    const Jacobian scaled = root.asDiagonal() * rows_.jacobian;
    const Jacobian weighted = scaled.lazyProduct(hierarchy.free_inverse_inertia());
    const SymmetricEigen modes(weighted.lazyProduct(scaled.transpose()));
    Vector6 response = Vector6::Zero();
    softened_ = modes.values[5] > max_frequency_ * max_frequency_;
    for (int i = 0; i < 6; ++i) {
      const Vector6 mode = modes.vectors.col(i);
      const double frequency = std::min(std::sqrt(std::max(modes.values[i], 0.0)), max_frequency_);
      const double damping = std::max(2 * damping_ratio_ * frequency, min_damping_);
      response += mode * mode.dot(frequency * frequency * force.cwiseQuotient(root) +
                                  damping * root.cwiseProduct(speed_error));
    }
    return response.cwiseQuotient(root);
  }

  int frame_ = 0, sensor_ = -1;
  bool in_root_ = false, yields_by_sensor_ = false;
  double inverse_length_, max_frequency_;
  double damping_ratio_ = 1, min_damping_ = 2, max_force_ = 100, max_moment_ = 15;
  Vector6 stiffness_;

  PoseTrajectory trajectory_;
  FrameState state_;
  Rows rows_;
  Vector6 target_wrench_, applied_wrench_, error_ = Vector6::Zero(), wrench_ = Vector6::Zero();
  std::array<double, 7> pose_{};
  double softened_ = 0, singularity_ = 0, settled_ = 1;
};

const bool kRegistered = register_task<Impedance>("impedance");

}  // namespace
}  // namespace opspace
