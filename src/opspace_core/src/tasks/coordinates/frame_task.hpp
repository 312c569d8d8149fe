// What the tasks on some of a frame's coordinates share. Each gives the rows of its E(x), which
// turns the frame's twist into the coordinates' rates: J = E J₀ (Khatib 1993, equation 4).
#pragma once

#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/progress.hpp"
#include "reference/tracking.hpp"

namespace opspace {

class FrameTask : public Task {
 public:
  void observe(const State& state) override {
    state.dynamics.frame_state(frame_, motion_);
    write_pose(motion_.pose, pose_.data());
  }

  void demand(Hierarchy& hierarchy) const override { hierarchy.add(rows_); }

 protected:
  explicit FrameTask(const Setup& setup) : length_(setup.model.length()) {
    frame_ = setup.frame("frame", {}, "The frame that is controlled.");
    if (!setup.model.moves(frame_)) setup.refuse("frame", "no joint moves this frame");
    tracking_.declare(setup);
    progress_.declare(setup);
    setup.signal("pose", pose_.data(), 7, "m, 1", "The pose of `frame`, in the root frame.");
    setup.signal("pose_error", lag_.data(), 6, "m, rad",
                 "Reference less actual in what the task controls, in the root frame's axes.");
    declare_singularity(setup);
    setup.signal("settled", &settled_, 1, "", "1 when the reference has reached the target.");
  }

  /// 1 for each of the three coordinates that `axes` lists, and 0 for the others.
  static Vector3 read_axes(const Setup& setup, const std::vector<std::string>& names) {
    Vector3 selected = Vector3::Zero();
    for (const std::string& name :
         setup.names("axes", names, "The coordinates to control. Lower tasks get the others.")) {
      const auto found = std::find(names.begin(), names.end(), name);
      if (found == names.end()) setup.refuse("axes", unknown_name("coordinate", name, names));
      selected[found - names.begin()] = 1;
    }
    if (selected.isZero()) setup.refuse("axes", "list at least one coordinate");
    return selected;
  }

  static Vector3 read_axis(const Setup& setup, const std::string& help) {
    Vector3 axis = Vector3::UnitZ();
    setup.numbers("axis", axis, {-1e6, 1e6}, "", help, Change::kFixed);
    if (axis.norm() < 1e-9) setup.refuse("axis", "a direction must not be zero");
    return axis.normalized();
  }

  void restart(const State& state) {
    observe(state);
    lag_.setZero();
    settled_ = 1;
    progress_.reset(motion_.pose.position);
  }

  void begin_rows(int count) {
    rows_.resize(count, static_cast<int>(motion_.jacobian.cols()));
    rows_.damping = tracking_.damping();
    rows_.frame = frame_;
    filled_ = 0;
  }

  /// One row of E, in its linear and angular halves, and the acceleration wanted of it less J̇ q̇,
  /// of which `progress` is a part.
  void add_row(const Vector3& linear, const Vector3& angular, double acceleration,
               double progress) {
    rows_.selection.row(filled_) << linear.transpose(), angular.transpose();
    rows_.progress[filled_] = progress;
    for (int j = 0; j < motion_.jacobian.cols(); ++j)
      rows_.jacobian(filled_, j) = linear.dot(motion_.jacobian.col(j).head<3>()) +
                                   angular.dot(motion_.jacobian.col(j).tail<3>());
    rows_.scale[filled_] = angular.isZero(0) ? 1 / length_ : 1;
    rows_.acceleration[filled_++] = acceleration;
  }

  /// Whether to give the target up now.
  bool out_of_reach(const Eigen::Vector2d& max_lead, const State& state) {
    return progress_.stalled(motion_, lag_, max_lead, outcome(), settled_,
                             state.speed_scaling * state.period);
  }

  const double length_;
  Progress progress_;
  Tracking tracking_;
  FrameState motion_;
  Vector6 lag_ = Vector6::Zero();
  double settled_ = 1;

 private:
  int frame_ = 0, filled_ = 0;
  Rows rows_;
  std::array<double, 7> pose_{};
};

}  // namespace opspace
