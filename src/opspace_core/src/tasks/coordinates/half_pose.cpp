// A frame's position without its orientation, and its orientation without its position.
#include "tasks/coordinates/frame_task.hpp"

namespace opspace {
namespace {

/// `kAt` is where the controlled half starts in a six-vector.
template <int kAt>
class HalfPose : public FrameTask {
 public:
  explicit HalfPose(const Setup& setup) : FrameTask(setup) {
    if (kAt == 0) selected_ = read_axes(setup, {"x", "y", "z"});
    if (kAt == 0) reach_.declare(setup);
    trajectory_.declare(setup);
  }

  void reset(const Tick& tick) override {
    restart(tick);
    trajectory_.reset(state_.pose, state_.twist);
  }

  void update(Tick& tick, Hierarchy& hierarchy) override {
    const PoseReference& reference = trajectory_.advance(tick.period, lag_);
    settled_ = reference.twist.segment<3>(kAt).cwiseProduct(selected_).norm() < 1e-12 &&
               reference.acceleration.segment<3>(kAt).cwiseProduct(selected_).norm() < 1e-12;
    lag_.segment<3>(kAt) =
        pose_error(reference.pose, state_.pose).segment<3>(kAt).cwiseProduct(selected_);
    const Vector6 acceleration = tracking_.follow(trajectory_, lag_, state_);
    begin_rows(static_cast<int>(selected_.sum()));
    for (int i = 0; i < 3; ++i) {
      const Vector6 row = Vector6::Unit(kAt + i);
      if (selected_[i] != 0) add_row(row.head<3>(), row.tail<3>(), acceleration[kAt + i]);
    }
    end_rows(hierarchy);
    if (kAt == 0 && out_of_reach(tick, hierarchy, trajectory_.linear_limits().speed)) {
      trajectory_.reset({reach_.refuge(), state_.pose.rotation}, Vector6::Zero());
      trajectory_.restart({state_.pose});
    }
  }

 private:
  Vector3 selected_ = Vector3::Ones();
  PoseTrajectory trajectory_;
};

const bool kPosition = register_task<HalfPose<0>>("position");
const bool kOrientation = register_task<HalfPose<3>>("orientation");

}  // namespace
}  // namespace opspace
