"""Transmissions, calibration, and the base's units and axes."""

import math
import subprocess
import sys
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from link_harness import HARDWARE, BaseRig, DriveRig, Host, Refused, block, until
from opspace_sim.links.block import Block
from scipy.spatial.transform import Rotation

from opspace_hardware import Cause, DriveServer


def transmission(kind, joints, inside="", **parameters):
    listed = "".join(f'<joint name="{joint}">{inside}</joint>' for joint in joints)
    values = "".join(f'<param name="{key}">{value}</param>' for key, value in parameters.items())
    package = "transmission_interface" if kind == "Simple" else "opspace_hardware"
    plugin = f"<plugin>{package}/{kind}Transmission</plugin>"
    return f'<transmission name="drive_{joints}">{plugin}{listed}{values}</transmission>'


GEAR = transmission(
    "Simple",
    "c",
    "<mechanical_reduction>-50</mechanical_reduction><offset>0.25</offset>",
    position_scale=0.01,
    effort_scale=0.002,
)
WRIST = transmission(
    "Coupled",
    "fde",
    "<offset>0.1</offset>",
    matrix="0 76 0  72 1 0  1 14 -77",
    effort_scale="1 2 3",
)
STRUTS = transmission(
    "Strut",
    "ab",
    axes="0 0 2  0 -1 0",
    pivot="0.1651 0 0",
    base_anchors="-0.1 -0.45 -0.75  -0.1 0.45 -0.75",
    link_anchors="0.45 -0.12 0.35  0.45 0.12 0.35",
    near="0 -1.1",
    reduction="1e4",
    zero_length="0.5 0.6",
    position_scale=0.001,
)


def test_a_gear_by_hand():
    with closing(DriveRig(block("c", GEAR), 1, [1000, 200, math.nan])) as rig:
        rig.run(0.01)
        assert math.isnan(rig.host.states("effort")[0])
        rig.start([4.0])
        assert rig.host.states() == pytest.approx([0.25 - 0.2, -0.04, 4.0])
        assert rig.applied == pytest.approx([-40.0])
        rig.readings = [1003, math.nan, 10]
        rig.tick([4.0])
        assert rig.host.states()[1:] == pytest.approx([3 * 0.01 / -50 / 0.001, -1.0])


def test_efforts_are_clamped_to_the_joints_limit():
    with closing(DriveRig(limit=5)) as rig:
        rig.start([1e300, -7, 1])
        assert rig.applied == (5, -5, 1)


def strut_counts(q):
    first, second = Rotation.from_euler("z", q[0]), Rotation.from_euler("y", -q[1])
    tips = first.apply(second.apply([[0.45, -0.12, 0.35], [0.45, 0.12, 0.35]]) + [0.1651, 0, 0])
    lengths = np.linalg.norm(tips - [[-0.1, -0.45, -0.75], [-0.1, 0.45, -0.75]], axis=1)
    return (lengths - [0.5, 0.6]) * 1e7


@pytest.mark.parametrize("seed", range(8))
def test_the_simulators_end_is_the_inverse_and_power_is_conserved(seed):
    text, rng = block("abcdef", GEAR + WRIST + STRUTS), np.random.default_rng(seed)
    far = Block(ElementTree.fromstring(text))
    q, v, effort = rng.uniform(-0.5, 0.5, (3, 6))
    q[1] -= 1.1
    with closing(DriveRig(text, 6, far.readings(q, v))) as rig:
        rig.start(effort)
        assert rig.host.states("position") == pytest.approx(q, abs=1e-9)
        assert rig.host.states("velocity") == pytest.approx(v, abs=1e-9)
        assert rig.host.states("effort") == pytest.approx(effort)
        assert far.efforts(np.array(rig.applied)) == pytest.approx(effort)
        assert rig.readings[0:6:3] == pytest.approx(strut_counts(q))
        speeds = (strut_counts(q + 1e-6 * v) - strut_counts(q - 1e-6 * v)) / 2e-6 * 0.001
        assert speeds @ rig.applied[:2] == pytest.approx(effort[:2] @ v[:2], abs=1e-8)


def test_strut_lengths_that_no_pose_has_are_a_fault():
    with closing(DriveRig(block("ab", STRUTS), 2, [5e7, 0, 0, 0, 0, 0])) as rig:
        rig.run(0.01)
        assert rig.host.status.fault == Cause.BAD_READING


def test_sensor_calibration_and_no_samples_from_a_dead_link():
    sensors = """<sensor name="imu"><state_interface name="x"/><state_interface name="y"/>
        <param name="scale">2 -3</param><param name="offset">0.5</param></sensor>
        <sensor name="cell"><state_interface name="force"/></sensor>"""
    with closing(DriveRig(block("a", sensors), 1, [0, 0, 0, 1, 2, 3])) as rig:
        rig.run(0.01)
        assert rig.host.names[3:] == ["imu/x", "imu/y", "cell/force"]
        assert rig.host.states()[3:] == pytest.approx([2.5, -5.5, 3])
        rig.down = lambda packets: []
        rig.run(0.06)
        assert np.isnan(rig.host.states()[3:]).all()


@pytest.mark.parametrize(
    ("rest", "parameters", "message"),
    [
        (transmission("Simple", "a", position_scal=2), {}, "unknown parameter 'position_scal'"),
        (transmission("Simple", "a", effort_scale="0,5"), {}, "effort_scale must be finite"),
        (transmission("Simple", "a", effort_scale="nan"), {}, "effort_scale must be finite"),
        (transmission("Simple", "a", effort_scale="1e999"), {}, "effort_scale must be finite"),
        (transmission("Simple", "a", position_scale=0), {}, "position_scale must not be zero"),
        (transmission("Simple", "a", "<mechanical_reduction>0</mechanical_reduction>"), {}, "sing"),
        (transmission("Simple", "z"), {}, "'drive_z': no joint 'z'"),
        (transmission("Simple", "a") * 2, {}, "'a' has two transmissions"),
        (transmission("Coupled", "ab", matrix="1 2 3"), {}, "matrix needs 4 numbers, not 3"),
        (transmission("Coupled", "ab", matrix="1 2 2 4"), {}, "singular"),
        (transmission("Belt", "a"), {}, "unknown transmission"),
        ("", {"timeout": 50}, "timeout is in seconds"),
        ("", {"timeout": -1}, "timeout must be above zero"),
        ("", {"limit": 0}, "'a' has no effort limit"),
        ('<sensor name="s">' + '<state_interface name="x"/>' * 200 + "</sensor>", {}, "holds 176"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_descriptions_are_refused(rest, parameters, message):
    with pytest.raises(Refused, match=message):
        Host(block("ab", rest), "127.0.0.1:1", **parameters)


def test_base_uses_the_vendors_axes_and_whole_units():
    with closing(BaseRig(acceleration=2, angular_acceleration=4, limit=1)) as rig:
        rig.start([0.1234, 0.05, 0])
        assert rig.base.calls[-1] == ([-50, 123, 0], [2000, 2000, 4000])
        rig.run(0.02, [4, 2, 0])
        assert rig.base.calls[-1][0] == [-500, 1000, 0]
        rig.run(0.02)
        rig.base.position[:] = [-2000, 1000, 1571]  # At x = 1, y = 2, facing along y.
        rig.start([0.1, 0, 0])
        assert rig.base.calls[-1][0] == [100, 0, 0]
        assert rig.host.states("position") == pytest.approx([1.004, 2, 1.571], abs=0.002)
        assert rig.host.states("velocity") == pytest.approx([0.1, 0, 0], abs=1e-3)


def test_odometry_is_smooth_and_its_yaw_does_not_wrap():
    with closing(BaseRig()) as rig:
        rig.start([0.013, 0, -0.5])
        poses = []
        for _ in range(400):
            rig.tick([0.013, 0, -0.5])
            poses.append(rig.host.states("position"))
        right, forward, rotation = rig.base.position / 1000
        assert poses[-1] == pytest.approx([forward, -right, rotation], abs=1e-3)
        assert rotation < -1
        assert np.abs(np.diff(poses, axis=0) - np.multiply([0.013, 0, -0.5], 0.005)).max() < 1e-4
        rig.base.position[0] += 500  # Someone has reset the odometry.
        rig.run(0.015, [0.013, 0, -0.5])
        assert rig.host.status.fault == Cause.BAD_READING and not rig.moving


def test_the_joystick_takes_over_and_is_reported():
    with closing(BaseRig()) as rig:
        rig.start([0.1, 0, 0])
        rig.base.status = 2
        rig.tick([0.1, 0, 0])
        calls = len(rig.base.calls)
        rig.base.velocity[:] = [0, -30, 0]
        rig.run(0.1, [0.1, 0, 0])
        assert len(rig.base.calls) == calls and not rig.host.status.fault
        assert rig.host.states("joystick") == [1] and rig.host.states("emergency_stop") == [0]
        assert rig.host.states("x/velocity") == pytest.approx([-0.03])


def test_the_example_io_computer_serves_a_controller():
    with DriveServer(1, "127.0.0.1:0") as free:
        address = "{}:{}".format(*free.socket.getsockname())
    channels = '<sensor name="s">' + '<state_interface name="f"/>' * 6 + "</sensor>"
    example = subprocess.Popen([sys.executable, HARDWARE / "examples/io_computer.py", address])
    try:
        with closing(Host(block("abcdef", channels), address, connect_timeout=60)) as host:
            now = 0.0

            def turned():
                # It runs on the wall clock, so on a busy machine its watchdog may well trip.
                nonlocal now
                if now == 0 or host.status.fault:
                    host.open()
                    host.wait_for_peer()
                now += 1e-6
                host.read(now)
                host.write([1.0, -1.0, 0, 0, 0, 0] if host.status.alive else None)
                return host.states("position")[0] > 20

            until(turned)
            assert host.states("position")[1] < -20
    finally:
        example.terminate()
        example.wait()


def commanded(joints, drive, rest=""):
    return block(joints, rest).replace(
        '"/>', f'"><command_interface name="{drive}"/></joint>', len(joints)
    )


@pytest.mark.parametrize(("drive", "counts"), [("position", -1000), ("velocity", -2250)])
def test_positions_and_velocities_are_sent_in_the_encoders_units(drive, counts):
    text = commanded("cdef", drive, GEAR + WRIST)
    with closing(DriveRig(text, 4, [0, 0, math.nan] * 4, drive)) as rig:
        rig.start(wanted := [0.45, 0.3, -0.2, 0.7])
        assert rig.applied[0] == pytest.approx(counts)
        far_end = Block(ElementTree.fromstring(text))
        assert far_end.at_joints(np.array(rig.applied)) == pytest.approx(wanted)
        assert np.isnan(rig.host.states("effort")).all()


def test_a_far_end_that_takes_efforts_never_hears_positions():
    with closing(DriveRig(commanded("abc", "position"))) as rig:
        rig.run(0.05)
        rig.run(0.05, [1.0, 1.0, 1.0])
        assert not rig.moving and rig.gate.peer is None
    with pytest.raises(Refused, match="not positions"):
        Host(commanded("ab", "position", STRUTS), "127.0.0.1:1")
