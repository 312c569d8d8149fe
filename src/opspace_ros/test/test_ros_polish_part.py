"""The `polish_part` action, over real DDS, against a twin that touches a true part."""

import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("opspace_msgs.action", reason="needs ROS 2: run `make test-ros`")

from geometry_msgs.msg import Point, TransformStamped
from opspace_ros.frames import Frames, xyz
from opspace_ros.parts import cloud_points, part_of
from part_node import AT, SMALL
from ros_harness import CONTROLLER, Session, pose_message
from sensor_msgs.msg import PointCloud2, PointField
from shape_msgs.msg import Mesh, MeshTriangle

import opspace
from opspace_msgs.action import PolishPart
from opspace_msgs.msg import Request


def cloud_message(points, frame=""):
    """As a camera sends one: in padded rows, with a colour and with gaps."""
    rows = np.zeros((len(points) // 50 + 1, 52, 5), "<f4")
    filled = np.full((len(rows) * 50, 3), np.nan)
    filled[: len(points)] = points
    rows[:, :50, 1:4] = filled.reshape(-1, 50, 3)
    fields = [
        PointField(name=name, offset=4 * at, datatype=PointField.FLOAT32, count=1)
        for at, name in enumerate(["rgb", "x", "y", "z"])
    ]
    cloud = PointCloud2(height=len(rows), width=50, fields=fields, point_step=20, row_step=52 * 20)
    cloud.header.frame_id, cloud.data = frame, rows.tobytes()
    return cloud


def mesh_message(scale=1.0):
    vertices, faces = SMALL.solid(0.01)
    return Mesh(
        vertices=[Point(x=x, y=y, z=z) for x, y, z in (scale * vertices).tolist()],
        triangles=[MeshTriangle(vertex_indices=face) for face in faces.tolist()],
    )


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with closing(Session()) as made:
        made.folder = tmp_path_factory.mktemp("part")
        node = Path(__file__).with_name("part_node.py")
        made.twin_node = made.execute(sys.executable, node, 0, made.folder, *made.ros_args())
        parameters = ["state_timeout:=60", "polish_part.pad_radius:=0.02"]
        made.start("opspace_ros.polish_part_server", parameters=parameters)
        made.connect()
        yield made


def send(session, **fields):
    return session.send_goal(PolishPart, "polish_part", **fields)


def at(position, frame=""):
    return {"mesh": mesh_message(), "mesh_pose": pose_message(position, [0, 0, 0, 1], frame)}


def test_a_mesh_is_checked_and_bad_goals_are_refused_before_anything_moves(session):
    before = session.pose[0]
    checked = send(session, **at(AT), check_only=True).finish()
    assert checked.success and not checked.unreachable.poses and checked.progress == 0
    x, y, z = (np.array([xyz(pose.position) for pose in checked.path.poses]) - AT).T
    assert len(x) > 15 and np.abs(z - SMALL.height(x, y)).max() < 3e-4
    far = send(session, **at((1.6, 0, 0.3))).finish()
    assert far.cause == "unreachable" and far.unreachable.poses
    assert "out of reach" in far.message and "Move the region's centre" in far.message
    for fields, words in [
        ({}, "either a mesh or a cloud"),
        ({"resume": True}, "no unfinished job"),
        (at(AT, "nowhere"), "nowhere"),
        (at(AT) | {"mesh": mesh_message(1000)}, "in metres"),
        (at(AT) | {"force": -1.0}, "force must be"),
    ]:
        refused = send(session, **fields).finish()
        assert refused.cause == "refused" and words in refused.message
    assert session.pose[0] == pytest.approx(before, abs=1e-3)


def test_a_cloud_from_the_wrist_is_finished_across_a_cancel_and_a_fault(session):
    origin, turn = session.twin.robot.pose(session.signal("input.position"), "wrist_2_link")
    table = np.random.default_rng(0).uniform([-0.1, -0.1, -0.04], [0.1, 0.1, -0.04], (9000, 3))
    scan = np.vstack([SMALL.cloud(4000, noise=1e-4), table[SMALL.to_edge(*table.T[:2]) < 0]]) + AT
    seen = Rotation.from_quat(turn).apply(scan - origin, inverse=True)
    region = [-2, -2, AT[2] - 0.02, 2, 2, 2.0]
    goal = send(session, cloud=cloud_message(seen, "wrist_2_link"), region=list(map(float, region)))
    session.until(lambda: any(each.progress > 0.3 for each in goal.feedback), within=90)
    goal.handle.cancel_goal_async()
    first = goal.finish()
    assert first.cause == "cancelled" and 0.3 < first.progress < 0.55
    assert session.state.tasks[0].phase == "free"

    goal = send(session, resume=True)
    session.until(lambda: any(each.progress > 0.6 for each in goal.feedback), within=90)
    assert goal.feedback[0].progress == pytest.approx(first.progress, abs=0.01)
    short = Request(name="lease", values=[0.002])  # Repeated, since a renewal may overtake it.
    session.until(
        lambda: session.state.fault, 5, lambda: session.publish(f"{CONTROLLER}/request", short)
    )
    second = goal.finish()
    assert second.cause == "lease_expired" and 0.6 < second.progress < 0.9
    assert send(session, resume=True).finish().cause == "lease_expired"
    session.wait(1.5)
    session.call(f"{CONTROLLER}/clear_fault")
    session.until(lambda: not session.state.fault, within=5)

    last = send(session, resume=True).finish()
    assert last.success and last.progress == pytest.approx(1)
    assert send(session, resume=True).finish().cause == "refused"
    session.stop(session.twin_node)
    truth = np.load(session.folder / "truth.npz")
    assert truth["covered"] > 0.97 and 9 < truth["force"].max() < 13 and truth["slid"] < 1.2


def test_a_cloud_in_a_frame_that_only_tf_knows():
    camera = TransformStamped()
    camera.transform.translation.z, turn = 1.0, camera.transform.rotation
    turn.x, turn.w = 1.0, 0.0
    buffer = SimpleNamespace(_getFrameStrings=lambda: ["eye"], lookup_transform=lambda *_: camera)
    urdf = opspace.packages.share_directory("puma560_description") / "urdf/puma560.urdf.xacro"
    frames = Frames(opspace.Robot.from_urdf(urdf), SimpleNamespace(buffer=buffer))
    points = SMALL.cloud(200)
    part = part_of(Mesh(), None, cloud_message(points, "eye"), frames)
    assert part.vertices == pytest.approx(points * [1, -1, -1] + [0, 0, 1], abs=1e-6)


def test_a_cloud_that_is_cut_short_is_refused():
    cloud = cloud_message(SMALL.cloud(200))
    cloud.height += 1
    with pytest.raises(opspace.OpspaceError, match="shorter"):
        cloud_points(cloud)
