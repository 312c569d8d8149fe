// The rows of a task on all six coordinates of a frame.
#pragma once

#include "opspace/dynamics.hpp"
#include "opspace/rotations.hpp"
#include "opspace/rows.hpp"

namespace opspace {

/// Sets all but the accelerations. `to_axes` turns the root frame's axes into the task's, and
/// `length` is Model::length().
inline void set_frame_rows(Rows& rows, int frame, const FrameState& state, const Matrix3& to_axes,
                           double length) {
  const int joints = static_cast<int>(state.jacobian.cols());
  if (rows.frame < 0) {
    rows.resize(6, joints);
    rows.scale.head<3>().setConstant(1 / length);
  }
  rows.frame = frame;
  rows.selection.topLeftCorner<3, 3>() = to_axes;
  rows.selection.bottomRightCorner<3, 3>() = to_axes;
  for (int j = 0; j < joints; ++j)
    rows.jacobian.col(j).head<6>() = rotated(to_axes, state.jacobian.col(j));
}

}  // namespace opspace
