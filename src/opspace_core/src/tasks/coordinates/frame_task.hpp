// What the tasks on some of a frame's coordinates share. Each gives the rows of its E(x), which
// turns the frame's twist into the coordinates' rates: J = E J₀ (Khatib 1993, equation 4).
#pragma once

#include "opspace/rotations.hpp"
#include "opspace/task.hpp"
#include "reference/tracking.hpp"
#include "tasks/coordinates/reach.hpp"

namespace opspace {

class FrameTask : public Task {
 public:
  void observe(const Tick& tick) override {
    tick.dynamics.frame_state(frame_, state_);
    write_pose(state_.pose, pose_.data());
  }

 protected:
  explicit FrameTask(const Setup& setup) : length_(setup.model.length()) {
    frame_ = setup.frame("frame", {}, "The frame that is controlled.");
    if (!setup.model.moves(frame_)) setup.refuse("frame", "no joint moves this frame");
    tracking_.declare(setup);
    setup.signal("pose", pose_.data(), 7, "m, 1", "Of `frame`, in the root frame.");
    setup.signal("pose_error", lag_.data(), 6, "m, rad",
                 "Reference less actual in what the task controls, in the root frame's axes.");
    setup.signal("singularity", &singularity_, 1, "",
                 "Distance from singularity, to compare with `singularity.width`.");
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

  void restart(const Tick& tick) {
    observe(tick);
    lag_.setZero();
    settled_ = 1;
    reach_.reset(state_.pose.position);
  }

  void begin_rows(int count) {
    rows_.resize(count, static_cast<int>(state_.jacobian.cols()));
    rows_.damping = tracking_.damping();
    filled_ = 0;
  }

  /// One row of E, in its linear and angular halves, and the acceleration wanted of it less J̇ q̇.
  void add_row(const Vector3& linear, const Vector3& angular, double acceleration) {
    for (int j = 0; j < state_.jacobian.cols(); ++j)
      rows_.jacobian(filled_, j) = linear.dot(state_.jacobian.col(j).head<3>()) +
                                   angular.dot(state_.jacobian.col(j).tail<3>());
    rows_.scale[filled_] = angular.isZero(0) ? 1 / length_ : 1;
    rows_.acceleration[filled_++] = acceleration;
  }

  void end_rows(Hierarchy& hierarchy) { singularity_ = hierarchy.add(rows_); }

  /// For a task on the position, after `end_rows`. See Reach.
  bool out_of_reach(const Tick& tick, const Hierarchy& hierarchy, double max_speed) {
    return reach_.exceeded(state_.pose.position, lag_.head<3>(), tracking_.max_lead(max_speed),
                           singularity_ / hierarchy.singularity_zone(), settled_, tick.period);
  }

  const double length_;
  Reach reach_;
  Tracking tracking_;
  FrameState state_;
  Vector6 lag_ = Vector6::Zero();
  double settled_ = 1;

 private:
  int frame_ = 0, filled_ = 0;
  Rows rows_;
  std::array<double, 7> pose_{};
  double singularity_ = 0;
};

}  // namespace opspace
