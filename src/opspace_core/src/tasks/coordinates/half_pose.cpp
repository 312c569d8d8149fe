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
    trajectory_.declare(setup);
  }

  void reset(const State& state) override {
    restart(state);
    trajectory_.reset(motion_.pose, motion_.twist);
  }

  void advance(const State& state, Intent&) override {
    // A position task goes back to where it moved freely, or it would fight the tasks below it.
    if (out_of_reach(trajectory_.max_lead(), state))
      trajectory_.give_up(motion_.pose,
                          {kAt == 0 ? progress_.last_regular_position() : motion_.pose.position,
                           motion_.pose.rotation});
    const PoseReference& reference = trajectory_.advance(state, lag_);
    settled_ = reference.twist.segment<3>(kAt).cwiseProduct(selected_).norm() < 1e-12 &&
               reference.acceleration.segment<3>(kAt).cwiseProduct(selected_).norm() < 1e-12;
    lag_.segment<3>(kAt) =
        pose_error(reference.pose, motion_.pose).segment<3>(kAt).cwiseProduct(selected_);
    const Feedback<Vector6> wanted = tracking_.follow(trajectory_, lag_, motion_, outcome());
    begin_rows(static_cast<int>(selected_.sum()));
    for (int i = 0; i < 3; ++i) {
      const Vector6 row = Vector6::Unit(kAt + i);
      if (selected_[i] != 0)
        add_row(row.head<3>(), row.tail<3>(), wanted.acceleration[kAt + i],
                wanted.progress[kAt + i]);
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
