"""What a sequence sees of a controller over topics, and poses in frames that only tf knows."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("opspace_msgs.msg", reason="needs ROS 2: run `make test-ros`")

from builtin_interfaces.msg import Time
from canopy_polishing_app.robot import config, puma_on_nomad
from geometry_msgs.msg import TransformStamped
from opspace_ros.frames import Frames
from opspace_ros.lease import Lease
from opspace_ros.remote import RemoteController
from ros_harness import pose_message

import opspace
from opspace_msgs.msg import State
from opspace_ros import run_header


@pytest.fixture
def controller():
    made = opspace.Controller(puma_on_nomad(mobile=True), config("mobile"))
    made.start_recording()
    made.reset([0, 0, 0, 0, -0.8, 3, 0, 0.9, 0], np.zeros(9))
    made.update([0, 0, 0, 0, -0.8, 3, 0, 0.9, 0], np.zeros(9), np.zeros(6))
    return made


@pytest.fixture
def remote(controller):
    state = State(last_request=77)
    state.row.extend(controller.drain()[0][-1])
    sent = []
    made = RemoteController(
        run_header.twin(run_header.describe(controller)), sent.append, None, state
    )
    made.sent = sent
    return made


def test_it_reads_and_asks_as_the_controller_itself_would(controller, remote):
    assert remote.time == controller.time and remote.task("tool").phase == "free"
    assert np.array_equal(remote.task("tool").pose[0], controller.task("tool").pose[0])
    assert np.array_equal(remote.task("posture").reference, controller.task("posture").reference)

    def ask(link):
        link.set_parameter("tool.bandwidth", 20)
        link.task("posture").set_joints({"joint2": -0.5})
        link.task("tool", opspace.MotionForceTask).set_wrench([0, 0, 10, 0, 0, 0])
        link.set_base_velocity([0.1, 0, 0])
        link.tare()

    ask(remote)
    ask(controller)
    for message, (_, name, values) in zip(remote.sent, controller.drain()[1], strict=True):
        assert message.name == name and np.array_equal(message.values, values, equal_nan=True)
    for mistake in (
        lambda: remote.task("tool", opspace.GuidedTask),
        lambda: remote.send("tool.pos", [0] * 7),
        lambda: remote.send("tool.pose", [0] * 3),
        lambda: remote.set_parameter("tool.bandwidth", -1),
        lambda: remote.signal("tool.forse"),
        lambda: remote.task("tol"),
    ):
        with pytest.raises(opspace.OpspaceError):
            mistake()
    assert len(remote.sent) == 5


def test_receipts_tell_old_states_and_other_clients_refusals_from_ours(remote):
    assert remote.up_to_date
    remote.tare()
    remote.tare()
    first, second = (message.id for message in remote.sent)
    for last, expected in ((77, False), (first, False), (second, True), (78, True)):
        remote.state.last_request = last
        assert remote.up_to_date == expected
    remote.state.refusal, remote.state.refused_request = "no", 78
    assert remote.take_refusal() is None
    remote.state.refused_request = first
    assert [remote.take_refusal(), remote.take_refusal()] == ["no", None]


@pytest.mark.parametrize("pace", [0.0, 0.2, 1.0, 8.0])
def test_a_lease_lasts_its_length_on_both_clocks_and_holds_no_sequence_up(controller, remote, pace):
    column = next(column.offset for column in controller.columns if column.name == "time")
    wall = 0.0
    lease = Lease(remote, 2, lambda: wall)

    def run(duration):
        nonlocal wall
        remote.sent.clear()
        for _ in range(round(100 * duration)):
            wall += 0.01
            remote.state.row[column] += 0.01 * pace
            remote.receive(remote.state)
            lease.renew()
        return [message.values[0] for message in remote.sent]

    assert not run(0.5)
    lease.take()
    asked = run(2.0)
    assert 8 <= len(asked) / max(1, pace) <= 10 and remote.up_to_date
    assert asked == pytest.approx([2 * max(1, pace)] * len(asked))
    lease.end()
    assert (remote.sent[-1].name, *remote.sent[-1].values) == ("lease", 0)
    assert not remote.up_to_date and not run(0.5)


def test_a_lease_of_no_length_sends_nothing_and_a_bad_one_is_refused(remote):
    lease = Lease(remote, 0)
    for use in (lease.take, lease.renew, lease.end):
        use()
    assert not remote.sent
    for length in (-1, math.nan, math.inf, "2 s"):
        with pytest.raises(opspace.OpspaceError, match="lease must be"):
            Lease(remote, length)


@pytest.mark.parametrize("change", [('"format": 1', '"format": 2'), ('"time"', '"x"'), ("{", "")])
def test_a_controller_of_another_build_is_refused(controller, change):
    with pytest.raises(opspace.OpspaceError, match="description|another build"):
        run_header.twin(run_header.describe(controller).replace(*change))


def test_tf_frames_are_taken_at_the_stamp_and_stale_ones_refused(controller):
    buffer = pytest.importorskip("tf2_ros", reason="needs a sourced ROS install with tf").Buffer()
    for second in (10, 12):
        camera = TransformStamped(child_frame_id="camera")
        camera.header.frame_id, camera.header.stamp = "odom", Time(sec=second)
        camera.transform.translation.x = float(second)
        camera.transform.rotation.z = camera.transform.rotation.w = math.sqrt(0.5)
        buffer.set_transform(camera, "test")
    frames = Frames(controller.robot, SimpleNamespace(buffer=buffer))
    frames.update(np.zeros(9), Time(sec=12, nanosec=10**8))
    seen = pose_message([1, 0, 0], [0, 0, 0, 1], "camera")
    assert frames.pose(seen) == pytest.approx([12, 1, 0, 0, 0, math.sqrt(0.5), math.sqrt(0.5)])
    seen.header.stamp = Time(sec=11)
    assert frames.pose(seen)[:3] == pytest.approx([11, 1, 0])
    frames.update(np.zeros(9), Time(sec=14))
    for frame, message in (("camera", "tf cannot place"), ("camra", "'camera'")):
        with pytest.raises(opspace.OpspaceError, match=message):
            frames.pose(pose_message([1, 0, 0], [0, 0, 0, 1], frame))
