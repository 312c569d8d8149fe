"""The actions, over real DDS, against the simulator node."""

import json
import math
import signal
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("opspace_msgs.action", reason="needs ROS 2: run `make test-ros`")

from action_msgs.msg import GoalStatus
from canopy_polishing_app.experiments.oetomo import polishing_path
from canopy_polishing_app.robot import config, puma_on_nomad
from geometry_msgs.msg import Vector3, Vector3Stamped
from opspace_ros.frames import xyz
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_harness import CONTROLLER, PATIENCE, Session, pose_message
from std_msgs.msg import Header, String

import opspace
from opspace_msgs.action import GuardedMove, Guide, MoveToPose, Polish, Press, Retract
from opspace_msgs.msg import Request, State
from opspace_ros import run_header

DURATION = 3.0
PATH = polishing_path(DURATION).poses[::10]
SERVER = "canopy_polishing_app.polish_server"


@pytest.fixture(scope="module")
def session():
    def keep_lease(request):
        if request.name == "lease":
            made.leases.append(request.values[0])

    with closing(Session()) as made:
        scene = ["mobile-polishing", "--set", f"experiment.duration={DURATION}"]
        made.simulator = made.start("opspace_ros.simulator", *scene, "--speed", 2)
        made.server = made.start(SERVER, parameters=["state_timeout:=60"])
        # Started now, since it takes a while, for the test that needs a server after the first.
        spare = [f"controller:={made.namespace}/{CONTROLLER}", "state_timeout:=60"]
        made.spare = made.start(SERVER, parameters=spare, within="spare")
        made.last_words = [made.start("opspace_ros.retract_on_exit") for _ in range(2)]
        made.connect()
        made.leases = []
        made.node.create_subscription(Request, f"{CONTROLLER}/request", keep_lease, 1000)
        yield made


def polish(session, action="polish", **fields):
    path = [pose_message(row[:3], row[3:]) for row in PATH]
    return session.send_goal(Polish, action, **{"path": path, **fields})


def until_polishing(session, goal):
    session.until(lambda: any(each.progress > 0.02 for each in goal.feedback), within=60)


def assert_retracted(session, pressed):
    session.wait(0.1)
    position, quaternion = session.pose
    assert Rotation.from_quat(quaternion).apply([0, 0, 1]) @ (pressed - position) > 0.01
    assert session.state.tasks[0].phase == "free"
    assert abs(session.signal("tool.wrench")[2]) < 3


def assert_lease_ended(session):
    """The goal that has just finished held the lease, and its last word was to end it."""
    session.until(lambda: session.leases and session.leases[-1] == 0, within=5)
    assert session.leases[-2] >= 2
    session.leases.clear()


def test_polish_takes_a_path_in_any_frame_and_truly_presses(session):
    origin, turn = session.twin.robot.pose(session.signal("input.position"), "link0")
    into = Rotation.from_quat(turn).inv()
    path = [
        pose_message(
            into.apply(row[:3] - origin), (into * Rotation.from_quat(row[3:])).as_quat(), "link0"
        )
        for row in PATH
    ]
    goal = polish(session, path=path, speed=0.06)
    result = goal.finish()
    assert (result.success, result.cause, goal.status) == (True, "", GoalStatus.STATUS_SUCCEEDED)
    assert result.duration > DURATION
    assert_lease_ended(session)
    stages = list(dict.fromkeys(each.phase for each in goal.feedback))
    assert stages[-3:] == ["settle", "polish", "retract"]
    progress = [each.progress for each in goal.feedback]
    assert progress == sorted(progress) and progress[-1] > 0.9
    forces = [each.force for each in goal.feedback if each.phase == "polish"]
    assert np.median(forces) == pytest.approx(10, abs=2)
    truth = json.loads(session.call("simulator/write_metrics").message)["metrics"]
    assert truth["path_error"]["value"] < truth["path_error"]["limit"]


def test_one_goal_at_a_time_and_cancel_retracts(session):
    goal = polish(session, force=15.0, speed=0.005)
    until_polishing(session, goal)
    assert not polish(session).handle.accepted
    assert not session.send_goal(MoveToPose, "move_to_pose").handle.accepted
    assert goal.feedback[-1].force == pytest.approx(15, abs=3)
    pressed = session.pose[0]
    goal.handle.cancel_goal_async()
    assert (goal.finish().cause, goal.status) == ("cancelled", GoalStatus.STATUS_CANCELED)
    assert_lease_ended(session)
    assert_retracted(session, pressed)


def test_a_guarded_move_finds_the_surface_and_a_press_starts_from_there(session):
    start = session.pose[0]
    short = session.send_goal(GuardedMove, "guarded_move", distance=0.002).finish()
    assert short.cause == "no_contact" and 0.002 <= short.distance < 0.008
    ahead = Vector3Stamped(header=Header(frame_id="pad"), vector=Vector3(z=3.0))
    goal = session.send_goal(GuardedMove, "guarded_move", direction=ahead, speed=0.02)
    touch = goal.finish()
    assert touch.success and 0.005 < short.distance + touch.distance < 0.025, touch
    assert {"tare", "approach", "release"} == {each.phase for each in goal.feedback}
    assert_lease_ended(session)

    goal = session.send_goal(Press, "press", force=12.0, duration=0.5)
    pressed = goal.finish()
    assert pressed.success and pressed.force == pytest.approx(12, abs=1.5), pressed
    assert max(each.progress for each in goal.feedback) > 0.5
    assert math.dist(xyz(pressed.pose.pose.position), xyz(touch.pose.pose.position)) < 0.005
    assert session.pose[0] == pytest.approx(start, abs=0.008)


def press_by_request(session):
    wrench = Request(name="tool.wrench", values=[0, 0, 10, 0, 0, 0])
    session.publish(f"{CONTROLLER}/request", wrench)
    session.until(lambda: session.state.tasks[0].phase == "contact", within=10)
    session.wait(0.2)
    return session.pose[0]


def test_retract_releases_a_wrench_that_no_goal_asked_for(session):
    pressed = press_by_request(session)
    assert session.send_goal(Press, "press").finish().cause == "not_free"
    result = session.send_goal(Retract, "retract", distance=0.015).finish()
    assert result.success and result.distance == pytest.approx(0.015, abs=0.003)
    assert_retracted(session, pressed)


def test_so_does_the_node_that_a_launch_ends_before_the_controller(session):
    pressed = press_by_request(session)
    assert session.stop(session.last_words.pop(), signal.SIGTERM) == 0
    assert_retracted(session, pressed)
    assert not session.state.fault


def test_what_that_node_cannot_retract_it_leaves_to_the_controller(session):
    """Here the tool presses by `comply`."""
    push = [0, 0, 0, 0, 0, 0, 1, 0, 0, 10, 0, 0, 0, 0, 0, 0.002, 0, 0, 0, 0.02, 0, 0.3, 0, 1e5, 1e3]
    session.publish(f"{CONTROLLER}/request", Request(name="tool.comply", values=push))
    session.until(lambda: session.signal("tool.compliance_wrench")[2] > 8, within=10)
    assert session.stop(session.last_words.pop(), signal.SIGINT) == 0
    session.wait(0.1)
    assert session.state.fault == "lease_expired" and abs(session.signal("tool.wrench")[2]) < 3
    assert session.call(f"{CONTROLLER}/clear_fault").success
    session.until(lambda: not session.state.fault, within=1)


def test_a_cancelled_guide_returns_the_path_so_far(session):
    goal = session.send_goal(Guide, "guide", axes=["x", "y"], damping=200.0)
    session.until(lambda: sum(each.phase == "guide" for each in goal.feedback) > 4, within=10)
    goal.handle.cancel_goal_async()
    result = goal.finish()
    assert result.cause == "cancelled" and len(result.path) >= 4
    assert xyz(result.path[-1].pose.position) == pytest.approx(session.pose[0], abs=0.01)


@pytest.mark.parametrize(
    ("kind", "name", "fields", "message"),
    [
        (GuardedMove, "guarded_move", {"distance": -1.0}, "distance must be"),
        (GuardedMove, "guarded_move", {"task": "posture"}, "posture"),
        (Press, "press", {"duration": math.nan}, "duration must be"),
        (Press, "press", {"target": pose_message([0, 0, 0], [0, 0, 0, 1], "pda")}, "'pad'"),
        (
            Retract,
            "retract",
            {"direction": Vector3Stamped(vector=Vector3(x=math.inf))},
            "direction",
        ),
        (Guide, "guide", {"axes": ["yaw"]}, "unknown axis"),
    ],
)
def test_the_general_actions_refuse_bad_goals(session, kind, name, fields, message):
    result = session.send_goal(kind, name, **fields).finish()
    assert result.cause == "refused" and message in result.message


def test_move_to_pose_in_the_tools_own_frame(session):
    position, quaternion = session.pose
    target = pose_message([0, 0, -0.03], [0, 0, 0, -1], "pad")
    goal = session.send_goal(MoveToPose, "move_to_pose", target=target)
    result = goal.finish()
    assert result.success and result.position_error < 0.003 < goal.feedback[0].position_error
    session.wait(0.05)
    expected = position + Rotation.from_quat(quaternion).apply([0, 0, -0.03])
    assert session.pose[0] == pytest.approx(expected, abs=0.005)


def test_a_move_that_times_out_stops(session):
    position, quaternion = session.pose
    target = pose_message(position + [-3, 0, 0], quaternion)
    goal = session.send_goal(MoveToPose, "move_to_pose", target=target, timeout=0.2)
    assert (goal.finish().cause, goal.status) == ("timeout", GoalStatus.STATUS_ABORTED)
    assert_lease_ended(session)
    session.until(lambda: session.state.tasks[0].settled, within=3)
    assert np.linalg.norm(session.pose[0] - position) < 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"path": []}, "1 to 20000 poses"),
        ({"path": [pose_message([0, 0, 1], [0, 0, 0, 1], "base_lnk")]}, "base_link"),
        ({"path": [pose_message([0, 0, 1], [0, 0, 0, 0])]}, "quaternion"),
        ({"path": [pose_message([0, math.nan, 1], [0, 0, 0, 1])]}, "finite"),
        ({"force": -5.0}, "force must be"),
        ({"speed": math.nan}, "speed must be"),
        ({"speed": 1e-9}, "would take"),
    ],
)
def test_a_bad_goal_is_aborted_with_its_cause_before_anything_is_sent(session, fields, message):
    session.wait(0.05)
    before = session.state.last_request
    goal = polish(session, **fields)
    result = goal.finish()
    assert (result.cause, goal.status) == ("refused", GoalStatus.STATUS_ABORTED)
    assert message in result.message
    session.wait(0.05)
    assert session.state.last_request == before


def test_a_fault_is_the_cause_and_blocks_goals_until_cleared(session):
    def limit(values):
        request = Request(name="set:force_sensor.max_force", values=values)
        session.publish(f"{CONTROLLER}/request", request)

    goal = polish(session, speed=0.005)
    until_polishing(session, goal)
    limit([3.0])
    result = goal.finish()
    session.until(lambda: session.state.fault, within=1)
    assert result.cause == session.state.fault == "force_limit"
    assert polish(session).finish().cause == "force_limit"
    limit([100.0])
    session.wait(0.3)
    assert session.call(f"{CONTROLLER}/clear_fault").success
    session.until(lambda: not session.state.fault, within=1)


def test_an_interrupted_server_retracts_before_it_exits(session):
    until_polishing(session, polish(session, speed=0.005))
    pressed = session.pose[0]
    assert session.stop(session.server, signal.SIGTERM) == 0
    assert_retracted(session, pressed)
    last = next(length for length in reversed(session.leases) if length)
    assert_lease_ended(session)
    session.wait(last)
    assert not session.state.fault


def test_a_killed_server_loses_its_lease_which_drops_the_targets(session):
    goal = polish(session, "spare/polish", speed=0.005)
    until_polishing(session, goal)
    assert session.signal("tool.wrench")[2] > 5
    session.stop(session.spare, signal.SIGKILL)
    session.wait(0.05)
    session.until(lambda: session.state.fault, within=max(session.leases) + 0.5)
    assert session.state.fault == "lease_expired"
    session.until(lambda: session.state.tasks[0].phase == "free", within=0.1)


class ScriptedController:
    """Repeats one tick of a robot that never moves, and answers requests as it is told to."""

    def __init__(self, session):
        law, q = opspace.Controller(puma_on_nomad(mobile=True), config("mobile")), np.ones(9) / 2
        law.start_recording()
        law.reset(q, 0 * q)
        law.update(q, 0 * q, np.zeros(6))
        self.state, self.requests, self.refuses, self.deaf = State(), [], False, False
        self.lease = 0.0
        self.state.row.extend(law.drain()[0][-1])
        self.time = next(column.offset for column in law.columns if column.name == "time")
        node = session.node
        description = node.create_publisher(String, f"{CONTROLLER}/run", run_header.LATCHED)
        description.publish(String(data=run_header.describe(law)))
        self.publisher = node.create_publisher(State, f"{CONTROLLER}/state", 10)
        node.create_subscription(Request, f"{CONTROLLER}/request", self.receive, 100)
        self.timer = node.create_timer(0.005, self.tick)

    def receive(self, request):
        if not self.deaf:
            self.state.last_request = request.id or self.state.last_request
        if request.name == "lease":
            self.lease = request.values[0]
            return
        self.requests.append(request)
        if self.refuses:
            self.state.refused_request, self.state.refusal = request.id, "not today"

    def tick(self):
        self.state.row[self.time] += 1e-6
        self.publisher.publish(self.state)


def test_trouble_with_the_controller_is_the_cause():
    with closing(Session()) as session:
        server = session.start(
            "opspace_ros.move_to_pose_server", parameters=["state_timeout:=0.3", "lease:=7"]
        )

        def move():
            target = pose_message([0, 0, 0], [0, 0, 0, 1])
            return session.send_goal(MoveToPose, "move_to_pose", target=target)

        result = move().finish()
        assert result.cause == "no_controller" and CONTROLLER in result.message
        patient = SetParameters.Request()
        patient.parameters = [Parameter("state_timeout", value=PATIENCE).to_parameter_msg()]
        session.call("move_to_pose_server/set_parameters", patient, SetParameters)

        controller = ScriptedController(session)
        goal = move()
        session.until(lambda: controller.requests and controller.lease)
        assert controller.lease == 7
        controller.state.header.stamp.sec += 1  # A second in which the law did not run.
        assert goal.finish().cause == "interrupted"
        session.until(lambda: not controller.lease)
        assert len(controller.requests) == 1

        controller.refuses = True
        result = move().finish()
        assert (result.cause, result.message) == ("refused", "not today")
        assert not controller.lease
        assert np.linalg.norm(controller.requests[-1].values[:3]) > 1  # Told to stay where it is.

        controller.refuses, controller.deaf = False, True
        result = move().finish()
        assert result.cause == "no_controller" and "does not answer" in result.message

        session.processes.remove(server)  # It exits cleanly, however often it is told to.
        session.until(
            lambda: server.poll() is not None, repeat=lambda: server.send_signal(signal.SIGINT)
        )
        assert server.returncode == 0
