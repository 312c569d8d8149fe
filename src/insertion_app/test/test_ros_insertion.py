"""The `insert` action and the handle's inputs over real DDS, and under controller_manager."""

import json
import math
import socket
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("opspace_msgs.action", reason="needs ROS 2: run `make test-ros`")
sys.path.append(str(Path(__file__).parents[2] / "opspace_ros" / "test"))

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import WrenchStamped
from ros_harness import Session, free_address, require_ros2_control
from sensor_msgs.msg import Joy

from opspace_msgs.action import Insert

PLAN = Path(__file__).parents[1] / "config" / "rail.yaml"


@pytest.fixture(scope="module")
def session():
    with closing(Session()) as made:
        made.start("opspace_ros.simulator", "adept-two-lug-unaided", "--seed", 2)
        server = [f"insert.plan:={PLAN}", "state_timeout:=60"]
        made.start("insertion_app.insert_server", parameters=server)
        made.start("insertion_app.handle_input")
        made.connect()
        yield made


def insert(session, **fields):
    return session.send_goal(Insert, "insert", **fields)


@pytest.mark.parametrize("field", [{"max_force": 5.0}, {"depth": math.nan}, {"timeout": -1.0}])
def test_a_bad_goal_is_refused_before_anything_moves(session, field):
    result = insert(session, **field).finish()
    assert result.cause == "refused" and next(iter(field)) in result.message
    assert session.signal("tool.mode")[0] == 0


def test_a_topic_and_a_gamepad_push_the_handle_only_while_they_speak(session):
    def push(topic, message, height):
        """How far the payload is from its start once the source has gone silent."""
        start = session.pose[0]

        def send():
            session.publish(topic, message)

        send()
        session.until(lambda: abs(session.pose[0][2] - start[2]) > height, within=30, repeat=send)
        session.until(lambda: np.abs(session.signal("tool.twist")).max() < 1e-3, within=2)
        return session.pose[0] - start

    goal = insert(session, guided=True, timeout=1000.0)
    session.until(lambda: any(each.phase == "approach" for each in goal.feedback), within=60)
    lift = WrenchStamped()
    lift.wrench.force.z = -1.0
    assert push("handle_wrench", lift, 0.004)[2] > 0.004
    down = Joy(axes=[0.0, 0.0, 0.0, 0.0, 0.25, 0.0], buttons=[0, 0, 0, 0, 1])
    assert push("joy", down, 0.004)[2] < -0.004

    lift.header.frame_id, down.buttons[4] = "base_link", 0
    session.wait(0.5)
    rest = session.pose[0]
    session.wait(
        1.0, lambda: (session.publish("handle_wrench", lift), session.publish("joy", down))
    )
    assert np.linalg.norm(session.pose[0] - rest) < 1e-3
    goal.handle.cancel_goal_async()
    assert goal.finish().cause == "cancelled"


def test_an_unaided_goal_locks_the_lugs(session):
    goal = insert(session)
    result = goal.finish()
    assert (result.success, goal.status) == (True, GoalStatus.STATUS_SUCCEEDED), result.message
    assert result.depth == pytest.approx(0.016, abs=0.001) and 0.024 < result.slide < 0.032
    assert 20 < result.peak_force < 200 and result.attempts >= 1
    assert {"approach", "search", "slide", "check"} <= {each.phase for each in goal.feedback}


@pytest.mark.parametrize("given_by", ["file", "goal"])
def test_a_peg_is_seated_on_a_position_driven_arm(given_by):
    peg = {"diameter": 0.02, "clearance": 1e-4, "depth": 0.02, "tip": [0.0, 0.0, 0.05]}
    with closing(Session()) as own:
        own.start("opspace_ros.simulator", "peg-insertion", "--set", "experiment.robot=ur-position")
        plan = [f"insert.plan:={PLAN.with_name('peg.yaml')}"] * (given_by == "file")
        own.start("opspace_ros.action_server", parameters=[*plan, "state_timeout:=60"])
        own.connect()
        assert insert(own, slide=0.01).finish().cause == "refused"
        if not plan:
            assert "needs diameter, clearance" in insert(own, depth=0.02).finish().message
        result = insert(own, search_radius=0.0025, **{} if plan else peg).finish()
    assert result.success and result.depth == pytest.approx(0.02, abs=5e-4), result.message


@pytest.mark.parametrize("robot", ["adept_two_lug", "adept_peg", "heavylift"])
def test_a_goal_under_controller_manager_seats_the_lugs_in_the_plant(robot, tmp_path):
    require_ros2_control("insertion_app", "opspace_controllers", "opspace_hardware")
    metrics = tmp_path / "metrics.json"
    with closing(Session()) as launched:
        arguments = {
            "namespace": launched.namespace,
            "arm_address": free_address(socket.SOCK_DGRAM),
            "metrics": metrics,
            "lock_step": "true",
            "rviz": "false",
            "seed": 2,
        }
        words = [f"{name}:={value}" for name, value in arguments.items()]
        launched.execute("ros2", "launch", "insertion_app", f"{robot}.launch.py", *words)
        launched.connect()
        launched.wait(1.0)
        result = insert(launched).finish()
        assert result.success, result.message
    verdict = json.loads(metrics.read_text())
    print(result, verdict)
    assert verdict["passed"] and verdict["metrics"]["missed"]["value"] == 0
