"""A planner's trajectory on the twin of an arm that lags, from the files that `init` writes."""

from contextlib import closing

import numpy as np
import pytest
from scipy.interpolate import BPoly

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

from control_msgs.action import FollowJointTrajectory
from rclpy.duration import Duration
from rclpy.time import Time
from ros_harness import CONTROLLER, pose_message
from test_ros_launch import Launch, ur  # noqa: F401
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from opspace_msgs.action import MoveToPose


def test_an_arm_that_lags_is_on_time_and_then_takes_poses_again(ur):  # noqa: F811
    with closing(Launch(ur)) as robot:
        robot.connect()
        start, rest = robot.signal("input.position"), np.zeros(6)
        end = start + [0.6, -0.2, -0.3, 0.4, 0.5, -0.7]
        path = BPoly.from_derivatives([0, 1.5], [[start, rest, rest], [end, rest, rest]])
        trajectory = JointTrajectory(joint_names=robot.twin.robot.joints)
        # By the simulator's clock, which is not the node's.
        due = Time.from_msg(robot.state.header.stamp) + Duration(seconds=2)
        trajectory.header.stamp = due.to_msg()
        for time in np.linspace(0, 1.5, 16):
            point = JointTrajectoryPoint(time_from_start=Duration(seconds=time).to_msg())
            point.positions, point.velocities, point.accelerations = (
                path(time, order).tolist() for order in range(3)
            )
            trajectory.points.append(point)
        action = f"{CONTROLLER}/follow_joint_trajectory"
        goal = robot.send_goal(FollowJointTrajectory, action, trajectory=trajectory)
        assert goal.finish().error_code == 0

        stamps = [Time.from_msg(each.header.stamp) - due for each in goal.feedback]
        times = np.clip([each.nanoseconds * 1e-9 for each in stamps], 0, 1.5)
        error = np.abs([each.actual.positions for each in goal.feedback] - path(times)).max()
        print("largest error", error, "lag", robot.signal("lag"))
        assert np.count_nonzero(times % 1.5) > 10 and error < 0.01
        assert robot.signal("lag")[0] * np.abs(path(0.75, 1)).max() > 0.02  # Were it not made up.

        robot.wait(0.3)
        assert robot.signal("input.position") == pytest.approx(end, abs=1e-3)
        position, quaternion = robot.pose
        target = pose_message(position + [0, 0, 0.02], quaternion)
        assert robot.send_goal(MoveToPose, "move_to_pose", target=target).finish().success
