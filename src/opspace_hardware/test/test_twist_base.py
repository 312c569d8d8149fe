"""The part of the cmd_vel adapter that needs no ROS, against a base that lags."""

import ctypes
import functools
import os
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from lagging_base import BASE, LaggingBase, turned
from opspace.urdf import read_urdf

import opspace

HERE = Path(__file__).parent


@functools.cache
def library():
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "twist_base.so"
        command = [os.environ.get("CXX", "c++"), f"-I{HERE.parent}/include", "-std=c++17"]
        command += ["-shared", "-fPIC", HERE / "twist_base_shim.cpp", "-o", built]
        subprocess.run(command, check=True)
        loaded = ctypes.CDLL(str(built))
    base, numbers = ctypes.c_void_p, np.ctypeslib.ndpointer(float)
    loaded.create.argtypes, loaded.create.restype = [ctypes.c_char_p, ctypes.c_double], base
    loaded.read_base.argtypes = [base, ctypes.c_double, numbers, ctypes.c_bool, numbers]
    loaded.write_base.argtypes = [base, numbers, ctypes.c_bool, numbers]
    loaded.fault.argtypes, loaded.fault.restype = [base], ctypes.c_char_p
    loaded.reset.argtypes = [base]
    return loaded


class Adapter:
    def __init__(self, kind="holonomic", limit=1.0, **base):
        self.base = LaggingBase(kind, 0.002, **base)
        self.handle = library().create(kind.encode(), limit)
        self.odometry, self.state = np.full(7, np.nan), np.zeros(6)
        self.claimed, self.silent = False, False
        self.run(0.1, [0, 0, 0])
        self.claimed = True

    @property
    def fault(self):
        return library().fault(self.handle).decode()

    def run(self, seconds, twist):
        """Drives the base through the joints. Returns their states, and the true ones."""
        base, rows = self.base, []
        for _ in range(round(seconds / base.period)):
            if (odometry := base.step()) and not self.silent:
                self.odometry = np.hstack(odometry)
            library().read_base(self.handle, base.time, self.odometry, self.claimed, self.state)
            velocity = turned(self.state[2], twist)
            library().write_base(self.handle, velocity, self.claimed, base.command)
            rows.append([*self.state, *base.pose, *turned(base.pose[2], base.twist)])
        return np.hsplit(np.array(rows), 2)


@pytest.mark.parametrize("kind", ["holonomic", "differential"])
def test_the_joints_follow_the_base_smoothly_through_late_odometry_and_the_yaws_seam(kind):
    adapter = Adapter(kind, odometry_period=0.04, latency=0.02)
    twist = [0.4, 0.2 * (kind == "holonomic"), 0.5]
    ramp = [adapter.run(0.01, np.multiply(twist, k / 50)) for k in range(50)]
    state, true = np.concatenate([*ramp, adapter.run(1, twist)], axis=1)
    assert adapter.fault == "none" and true[0, 2] < np.pi < true[-1, 2]
    # As it comes, the odometry is up to 27 mm behind, and steps by 18 mm.
    assert np.abs(state - true)[:, :3].max() < 0.002 and np.abs(state - true)[-1].max() < 3e-4
    assert np.abs(np.diff(state[:, :3], 2, axis=0)).max() < 3e-4
    assert adapter.base.twist == pytest.approx(twist, abs=1e-4)


def test_stale_odometry_stops_the_base_and_it_stays_stopped():
    adapter = Adapter()
    adapter.run(0.3, [0.3, 0, 0])
    adapter.silent = True
    adapter.run(0.16, [0.3, 0, 0])
    assert adapter.fault == "none"
    adapter.run(0.05, [0.3, 0, 0])
    adapter.silent = False
    adapter.run(0.1, [0.3, 0, 0])
    assert "stale" in adapter.fault and not adapter.base.command.any()
    library().reset(adapter.handle)
    adapter.run(0.1, [0.3, 0, 0])
    assert adapter.base.command == pytest.approx([0.3, 0, 0])


@pytest.mark.parametrize("jump", [[0.2, 0, 0], [0, 0, -0.2]])
def test_odometry_may_jump_only_while_no_controller_drives(jump):
    adapter = Adapter()
    adapter.claimed = False
    adapter.base.pose += jump
    state, true = adapter.run(0.1, [0.3, 0, 0])
    assert adapter.fault == "none" and state[-1] == pytest.approx(true[-1])
    assert not adapter.base.command.any()
    adapter.claimed = True
    adapter.base.pose += jump
    assert adapter.run(0.1, [0, 0, 0])[0][-1] == pytest.approx(state[-1])
    assert "jumped" in adapter.fault


def test_commands_that_the_base_cannot_take():
    adapter = Adapter(limit=0.5)
    adapter.run(0.01, [np.nan] * 3)  # Not yet commanded.
    adapter.run(0.01, [0.6, 0.8, 0.4])
    assert adapter.base.command == pytest.approx([0.3, 0.4, 0.2])
    adapter.run(0.01, [np.nan] * 3)
    assert "not finite" in adapter.fault and not adapter.base.command.any()

    adapter = Adapter("differential")
    adapter.run(0.01, [0.3, 0.01, 0])
    assert adapter.base.command == pytest.approx([0.3, 0, 0])
    adapter.run(0.01, [0.3, 0.1, 0])
    assert "base.kind" in adapter.fault and not adapter.base.command.any()
    assert library().create(b"ackermann", 1.0) is None


def test_the_macro_writes_the_block(tmp_path):
    def expanded(arguments):
        (tmp_path / "base.xacro").write_text(
            '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro"><link name="odom"/>'
            '<xacro:include filename="$(find opspace_hardware)/urdf/twist_base.xacro"/>'
            f"<xacro:twist_base {arguments}/></robot>"
        )
        return ElementTree.fromstring(read_urdf(tmp_path / "base.xacro")).find("ros2_control")

    block = expanded('kind="differential"')
    assert [joint.get("name") for joint in block.findall("joint")] == BASE
    assert block.findtext("hardware/param[@name='cmd_vel']") == "base/cmd_vel"
    with pytest.raises(opspace.OpspaceError, match="the x, the y and the yaw"):
        expanded('kind="differential" joints="x y"')
