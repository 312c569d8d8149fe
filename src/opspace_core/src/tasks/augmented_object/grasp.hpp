// One arm's hand: moved by itself while it is open, and a point of the object once it holds.
#pragma once

#include "opspace/rotations.hpp"
#include "reference/tracking.hpp"

namespace opspace {

struct Grasp {
  /// `gate` may refuse the hand's own targets.
  void declare(const Setup& setup, std::function<Refusal()> gate) {
    frame = setup.frame("frame", {}, "Where this arm holds the object.");
    if (!setup.model.moves(frame)) setup.refuse("frame", "no joint moves this frame");
    sensor = setup.force_sensor("sensor", "", "The section of this arm's force sensor.");
    trajectory.declare(setup, std::move(gate));
    setup.signal("pose", pose_signal.data(), 7, "m, 1", "The pose of `frame`, in the root frame.");
    setup.signal("settled", &settled, 1, "", "1 when the reference has reached the pose target.");
    setup.remember(*this);
  }

  /// Remembers where the object sits in the hand.
  void close_on(const Pose& object) {
    seat = {pose.rotation.transpose() * (object.position - pose.position),
            pose.rotation.transpose() * object.rotation};
    settled = 1;
  }

  void open() {
    trajectory.reset(pose, twist);
    lag.setZero();
  }

  /// Where the object is if it has not moved in this hand.
  Pose object() const {
    return {pose.position + pose.rotation * seat.position, pose.rotation * seat.rotation};
  }

  int frame = 0, sensor = -1;
  Pose pose, seat;
  Vector6 twist = Vector6::Zero();
  /// At the object's origin while the object is held, and at the hand's own otherwise.
  FrameState state;
  PoseTrajectory trajectory;
  Rows rows;
  Vector6 force = Vector6::Zero();  ///< On top of `rows`, while the object is held.
  Vector6 lag = Vector6::Zero();
  std::array<double, 7> pose_signal{};
  double settled = 1;
};

}  // namespace opspace
