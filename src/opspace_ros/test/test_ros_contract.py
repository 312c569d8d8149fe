"""The controller's topics and services behave alike in the simulator node and in the plugin."""

import math
import socket
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("opspace_msgs.msg", reason="needs ROS 2: run `make test-ros`")

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, WrenchStamped
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from ros_harness import CONTROLLER, Session, free_address, pose_message, require_ros2_control
from sensor_msgs.msg import JointState

from opspace_msgs.msg import Request


@pytest.fixture(scope="module", params=["node", "plugin"])
def session(request):
    if request.param == "plugin":
        require_ros2_control("opspace_controllers", "canopy_polishing_app")
    with closing(Session()) as made:
        if request.param == "node":
            made.start("opspace_ros.simulator", "mobile-polishing", "--speed", 2)
        else:
            made.execute(
                *("ros2", "launch", "canopy_polishing_app", "polishing.launch.py"),
                *("rviz:=false", "lock_step:=true", f"namespace:={made.namespace}"),
                f"arm_address:={free_address(socket.SOCK_DGRAM)}",
                f"base_address:={free_address(socket.SOCK_STREAM)}",
            )
        made.connect()
        made.wait(0.2)
        yield made
        assert not made.state.fault


def send(session, topic, message):
    session.publish(f"{CONTROLLER}/{topic}", message)


def refusal(session, topic, message, word):
    """Sends it until it is refused: targets are best-effort, and a new publisher's may be lost."""
    session.until(
        lambda: word in session.state.refusal, 5, repeat=lambda: send(session, topic, message)
    )


def reach(session, topic, message, position):
    def arrived():
        return session.state.tasks[0].settled and np.linalg.norm(session.pose[0] - position) < 0.003

    session.until(arrived, within=10, repeat=lambda: send(session, topic, message))


def test_state_and_current_topics_agree_with_the_model(session):
    state, robot = session.state, session.twin.robot
    assert state.header.frame_id == "odom" and state.fault == ""
    assert [(task.name, task.phase) for task in state.tasks] == [("tool", "free"), ("posture", "")]
    assert state.rate == pytest.approx(1000, rel=0.05)
    assert state.tasks[0].position_error < 0.005 < state.tasks[0].singularity_distance
    expected = robot.pose(session.signal("input.position"), "pad")[0]
    for topic in ("current_pose", "tool/current_pose"):
        message = session.listen(PoseStamped, f"{CONTROLLER}/{topic}")
        point = message.pose.position
        assert message.header.frame_id == "odom"
        assert [point.x, point.y, point.z] == pytest.approx(expected, abs=0.003)
    assert session.listen(WrenchStamped, f"{CONTROLLER}/current_wrench").header.frame_id == "pad"
    assert set(session.listen(JointState, "joint_states").name) == set(robot.joints)


def test_tare_removes_the_sensors_bias(session):
    assert session.call(f"{CONTROLLER}/tare").success
    session.wait(0.3)
    assert np.abs(session.signal("tool.wrench")[:2]).max() < 2
    assert session.call(f"{CONTROLLER}/clear_fault").success


def test_a_wrench_target_presses_and_zero_lets_go(session):
    wrench = WrenchStamped()
    wrench.wrench.force.z = 8.0
    tool = lambda: session.state.tasks[0]  # noqa: E731
    press = lambda: send(session, "target_wrench", wrench)  # noqa: E731
    session.until(lambda: tool().phase != "free", within=2, repeat=press)
    session.until(lambda: tool().phase == "contact", within=15)
    session.wait(1.5)
    assert tool().force_error < 1
    assert session.signal("tool.wrench")[2] == pytest.approx(8, abs=1)
    answer = session.call(f"{CONTROLLER}/tare")
    assert not answer.success and "presses" in answer.message
    wrench.wrench.force.z = 0.0
    session.until(lambda: tool().phase == "free", within=2, repeat=press)


def test_pose_targets_in_the_root_and_in_another_frame(session):
    position, quaternion = session.pose
    above = position + Rotation.from_quat(quaternion).apply([0, 0, -0.06])
    reach(session, "target_pose", pose_message(above, -1.0005 * quaternion), above)
    local = [0.02, 0, -0.01], [0, 0, 0, 1]
    expected = above + Rotation.from_quat(quaternion).apply(local[0])
    refusal(session, "tool/target_pose", pose_message(*local, "padd"), "'pad'")
    send(session, "tool/target_pose", pose_message(*local, "pad"))
    session.until(lambda: np.linalg.norm(session.pose[0] - expected) < 0.005, within=5)


def test_bad_targets_are_refused_and_move_nothing(session):
    position = session.pose[0]
    refusal(session, "target_pose", pose_message(position + 0.3, [0, 0, 0, 0]), "quaternion")
    refusal(session, "target_pose", pose_message([math.nan, 0, 0], [0, 0, 0, 1]), "finite")
    refusal(session, "target_joint", JointState(name=["joint_3"], position=[1.0]), "'joint3'")
    session.wait(0.3)
    assert session.pose[0] == pytest.approx(position, abs=0.005)


def test_a_twist_moves_the_tool_until_it_goes_stale(session):
    twist, start = TwistStamped(), session.pose[0]
    twist.twist.linear.z = 0.05
    stream = lambda: send(session, "target_twist", twist)  # noqa: E731
    session.until(lambda: session.pose[0][2] > start[2] + 0.02, within=10, repeat=stream)
    session.wait(0.6)
    stopped = session.pose[0]
    session.wait(0.4)
    assert session.pose[0] == pytest.approx(stopped, abs=0.002)
    assert stopped[:2] == pytest.approx(start[:2], abs=0.005)


def test_cmd_vel_moves_the_base_and_not_the_tool(session):
    twist, start, tool = Twist(), session.signal("input.position")[:3], session.pose[0]
    twist.linear.y = 0.08
    left = np.array([-math.sin(start[2]), math.cos(start[2])])

    def moved():
        assert session.pose[0] == pytest.approx(tool, abs=0.01)
        return (session.signal("input.position")[:2] - start[:2]) @ left > 0.04

    session.until(moved, within=10, repeat=lambda: session.publish("cmd_vel", twist))


def test_requests_are_applied_in_order_and_receipted(session):
    session.until(
        lambda: session.state.last_request == 1,
        within=5,
        repeat=lambda: send(
            session, "request", Request(name="tool.wrench", values=[0.0] * 6, id=1)
        ),
    )
    send(session, "request", Request(name="tool.wrnch", id=2))
    send(session, "request", Request(name="tool.wrench", values=[0.0] * 6, id=3))
    session.until(lambda: session.state.last_request == 3, within=5)
    assert session.state.refused_request == 2 and "tool.wrench" in session.state.refusal


def test_gains_change_at_run_time_and_a_bad_one_leaves_the_old(session):
    def change(name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return session.call(f"{CONTROLLER}/set_parameters", request, SetParameters).results[0]

    assert change("tool.max_speed", 0.01).successful
    refused = change("tool.max_speed", -1.0)
    assert not refused.successful and "tool.max_speed" in refused.reason
    assert not change("tool.frame", "flange").successful
    request = GetParameters.Request(names=["tool.max_speed"])
    values = session.call(f"{CONTROLLER}/get_parameters", request, GetParameters).values
    assert values[0].double_value == 0.01
    (position, quaternion), start = session.pose, session.time
    target = position + [0, 0, 0.012]
    reach(session, "target_pose", pose_message(target, quaternion), target)
    assert session.time - start > 1
