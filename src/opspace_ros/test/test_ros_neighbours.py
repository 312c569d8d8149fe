"""The joystick, the interactive marker and the point cloud's node, beside a twin's controller."""

import math
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("opspace_msgs.msg", reason="needs ROS 2: run `make test-ros`")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped, TwistStamped
from opspace.collision import CollisionModel
from opspace.finishing import Frame
from opspace_ros.frames import xyz
from ros_harness import CONTROLLER, PATIENCE, Session, pose_message
from scipy.spatial import KDTree
from sensor_msgs.msg import Joy, PointCloud2, PointField
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate, MarkerArray

from opspace_msgs.msg import Request


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    with closing(Session()) as made:
        node = __file__.replace("test_ros_neighbours", "twin_node")
        made.execute(sys.executable, node, 0, tmp_path_factory.mktemp("log"), *made.ros_args())
        made.connect()
        made.publish(f"{CONTROLLER}/request", Request(name="clear_fault"))  # It then runs faster.
        yield made


@pytest.fixture
def session(twin):
    yield twin
    for process in twin.processes[1:]:
        assert twin.stop(process) == 0
    twin.call(f"{CONTROLLER}/clear_fault")
    twin.until(lambda: not twin.state.fault)


def heard(session, kind, topic):
    messages = []
    session.node.create_subscription(kind, topic, messages.append, 100)
    return messages


def comes_to_rest(session, repeat=None):
    session.until(lambda: session.state.tasks[0].settled, within=2, repeat=repeat)
    position = session.pose[0]
    session.wait(0.3, repeat)
    return np.linalg.norm(session.pose[0] - position) < 0.002


def test_the_joystick_moves_the_tool_only_while_it_is_enabled_and_heard(session):
    session.start("opspace_ros.joystick", parameters=["frame:=base"])  # It faces the root's -x.
    twists = heard(session, TwistStamped, f"{CONTROLLER}/target_twist")

    def pad(button, tilt=-1.0):
        axes = [0.05, tilt, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0]  # The triggers rest at 1.
        return lambda: session.publish("joy", Joy(axes=axes, buttons=[0, 0, 0, 0, button]))

    session.wait(0.3, pad(0))
    assert not twists
    for stop in (pad(0), None, pad(1, math.nan)):
        start = session.pose[0]
        session.until(lambda s=start: np.linalg.norm(session.pose[0] - s) > 0.01, repeat=pad(1))
        assert comes_to_rest(session, stop)
        way = session.pose[0] - start
        assert way[0] > 0.01 and np.abs(way[1:]).max() < 0.003
    assert twists[-1].twist.linear.x == 0 and min(t.twist.linear.x for t in twists) == -0.1


def test_the_marker_stands_at_the_tool_and_drags_it(session):
    pytest.importorskip("interactive_markers", reason="needs the ROS package interactive_markers")
    session.start("opspace_ros.tool_marker", parameters=["timeout:=5"])
    updates = heard(session, InteractiveMarkerUpdate, "tool_marker/update")

    def at_the_tool():
        shown = [each.pose for update in updates[-5:] for each in update.markers + update.poses]
        return shown and np.linalg.norm(xyz(shown[-1].position) - session.pose[0]) < 0.002

    def mouse(event, position):
        target = pose_message(position, quaternion, session.twin.robot.root)
        feedback = Feedback(header=target.header, pose=target.pose, event_type=event)
        feedback.marker_name, feedback.client_id = "tool", "rviz"
        session.publish("tool_marker/feedback", feedback)

    def drag(target, until):
        mouse(Feedback.MOUSE_DOWN, session.pose[0])
        session.until(until, repeat=lambda: mouse(Feedback.POSE_UPDATE, target))

    session.until(at_the_tool)
    start, quaternion = session.pose
    target = start + np.array([0, 0.04, 0])
    drag(target, lambda: session.pose[0][1] > start[1] + 0.005)
    mouse(Feedback.MOUSE_UP, target)
    session.until(lambda: np.linalg.norm(session.pose[0] - target) < 0.002, within=3)
    session.until(at_the_tool)

    # rviz dies in mid-drag, with the target far ahead of a slow tool.
    session.publish(f"{CONTROLLER}/request", Request(name="set:tool.max_speed", values=[0.01]))
    drag(start - np.array([0, 0.5, 0]), lambda: session.pose[0][1] < target[1] - 0.002)
    session.until(lambda: session.state.tasks[0].settled, within=30)
    session.until(at_the_tool)


def cloud_message(points, frame, stamp):
    """An image of 20 rows, with padding and holes, as a depth camera sends it."""
    image = np.full((20, len(points) // 20 + 9, 8), np.nan, np.float32)
    image.reshape(-1, 8)[: len(points), :3] = points
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    cloud = PointCloud2(height=20, width=image.shape[1], fields=fields, data=image.tobytes())
    cloud.point_step, cloud.row_step = 32, 32 * cloud.width
    cloud.header.frame_id, cloud.header.stamp = frame, stamp
    return cloud


@pytest.mark.parametrize("frame", ["wrist_2_link", "camera"])
def test_a_cloud_becomes_obstacles_until_it_is_stale(session, frame):
    robot, q = session.twin.robot, session.signal("input.position")
    if frame == "camera":
        tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2")
        camera, transform = Frame.of([1, 0.2, 2], [1, 0, 0, 0]), TransformStamped()
        transform.header.frame_id, transform.child_frame_id = robot.root, frame
        shift, turn = transform.transform.translation, transform.transform.rotation
        shift.x, shift.y, shift.z, turn.x, turn.w = 1.0, 0.2, 2.0, 1.0, 0.0
        tf2_ros.StaticTransformBroadcaster(session.node).sendTransform(transform)
    else:
        camera = Frame.of(*robot.pose(q, frame))
    random = np.random.default_rng(0)
    crate = random.uniform([1, -0.6, 0], [1.2, -0.4, 0.2], (300, 3))
    workpiece = random.uniform([0.7, 0.3, 0], [0.9, 0.5, 0.1], (300, 3))
    scene = np.vstack([crate, workpiece, *CollisionModel.of(robot).segments(q)])
    settings = ["workpiece.box:=[0.8,0.4,0.05,0.2,0.2,0.1]", "stop_when_stale:=true", "timeout:=2"]
    session.start("opspace_ros.cloud_obstacles", parameters=settings)
    arrays = heard(session, MarkerArray, f"{CONTROLLER}/obstacles")
    reports = heard(session, DiagnosticArray, "/diagnostics")

    def show(points, name=frame):
        seen = camera.inverse().apply(points)
        return lambda: session.publish(
            "points", cloud_message(seen, name, session.state.header.stamp)
        )

    def reported(text):
        own = [s for r in reports[-5:] for s in r.status if session.namespace in s.hardware_id]
        return own and text in own[-1].message and own[-1]

    session.until(lambda: arrays and reported("Balls"), repeat=show(scene))
    session.call(f"{CONTROLLER}/clear_fault")  # If the first cloud was long in coming.
    markers = [marker for marker in arrays[-1].markers if marker.points]
    assert {marker.header.frame_id for marker in markers} == {robot.root}
    centres = [KDTree([xyz(point) for point in marker.points]) for marker in markers]
    gaps = [c.query(crate)[0] - m.scale.x / 2 for c, m in zip(centres, markers, strict=True)]
    assert np.min(gaps, axis=0).max() < -0.015
    assert max(KDTree(crate).query(each.data)[0].max() for each in centres) < 0.1

    session.until(lambda: reported("no valid point"), repeat=show(np.nan * scene))
    assert reported("stale").level == reported("stale").ERROR
    session.until(lambda: session.state.fault == "lease_expired")
    session.until(lambda: reported("nowhere"), repeat=show(scene, "nowhere"))
    assert any(marker.points for marker in arrays[-1].markers)
    session.until(lambda: not any(m.points for m in arrays[-1].markers), repeat=show(workpiece))


@pytest.mark.parametrize(
    "node, setting",
    [("joystick", "dead_zone:=1"), ("cloud_obstacles", "max_points:=5000")],
)
def test_a_bad_parameter_is_named(node, setting):
    command = [sys.executable, "-m", f"opspace_ros.{node}", "--ros-args", "-p", setting]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and setting.partition(":")[0] in done.stderr
