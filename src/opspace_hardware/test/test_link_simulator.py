"""The simulated robot behind both links, driven by the C++ ends and the real control law."""

import json
import socket
from contextlib import ExitStack, closing
from xml.etree import ElementTree

import numpy as np
import opspace.cli
import pytest
from link_harness import Host, address_of
from opspace.packages import share_directory
from opspace.sequence import Sequencer
from opspace.urdf import read_urdf
from opspace_sim.links import LinkServer, Scene
from opspace_sim.links import server as server_module

from opspace_hardware import Cause
from opspace_sim import (
    Accelerometer,
    ForceSensor,
    LoadCells,
    Plant,
    SimulationError,
    run_experiment,
)

ROBOT = share_directory("canopy_polishing_app") / "urdf/puma_on_nomad.urdf.xacro"
ANY_PORT = {"arm_address": "127.0.0.1:0", "base_address": "127.0.0.1:0"}


class Loop:
    """Does on each tick of the clock what a controller manager would."""

    def __init__(self, scene, stack, prefix=""):
        urdf = read_urdf(ROBOT, {"prefix": prefix, **ANY_PORT})
        self.plant, self.controller = scene.plant, scene.controller
        self.server = stack.enter_context(LinkServer(self.plant, urdf, prefix, self.tick))
        sockets = self.server.bridge.listener, self.server.arms[0].server.socket
        blocks = ElementTree.fromstring(urdf).findall("ros2_control")
        self.base, self.arm = (
            stack.enter_context(closing(Host(ElementTree.tostring(block), address_of(bound))))
            for block, bound in zip(blocks, sockets, strict=True)
        )
        self.arm.open()
        self.base.open()
        self.alive = True
        self.active = False
        self.now = 0.0

    def states(self, kind):
        return np.concatenate([self.base.states(kind), self.arm.states(kind)])

    def tick(self, nanoseconds):
        if not self.alive or nanoseconds * 1e-9 - self.now < 1e-4:
            return
        self.now = nanoseconds * 1e-9
        well = [self.arm.read(self.now), self.base.read(self.now)]
        self.active &= all(well)
        if self.active:
            wrench = self.arm.states()[-6:]
            command = self.controller.update(
                self.states("position"), self.states("velocity"), wrench
            )
        self.arm.write(command.effort[3:] if self.active else None)
        self.base.write(command.base_velocity if self.active else None)

    def run(self, duration):
        for _ in range(round(duration * 1000)):
            self.server.report()
            self.server.advance()

    def activate(self):
        for _ in range(5000):
            self.run(0.01)
            if self.arm.status.alive and self.base.status.alive:
                break
        self.controller.reset(self.states("position"), self.states("velocity"))
        self.active = True


@pytest.fixture
def stack():
    with ExitStack() as made:
        yield made


def test_brakes_hold_until_a_controller_starts_five_seconds_late(stack):
    loop = Loop(Scene("mobile-polishing"), stack)
    start = loop.plant.pose("pad")[0]
    loop.alive = False
    loop.run(4)
    loop.alive = True
    loop.run(1)
    assert loop.plant.brakes
    assert np.linalg.norm(loop.plant.pose("pad")[0] - start) < 0.001
    loop.activate()
    assert loop.states("position") == pytest.approx(loop.plant.true_q, abs=6e-4)
    loop.run(0.5)
    assert not loop.plant.brakes and loop.controller.fault is None
    assert np.linalg.norm(loop.plant.pose("pad")[0] - start) < 0.005


def test_polishing_through_prefixed_links_is_as_without_them(stack, tmp_path):
    changes, file = {"experiment.duration": 3.0}, tmp_path / "metrics.json"
    scene = Scene("mobile-polishing", 1, changes, metrics=file)
    loop = Loop(scene, stack, "left_")
    loop.activate()
    sequencer = Sequencer(loop.controller, scene.run.sequence(loop.controller))
    while sequencer.outcome is None and loop.active:
        loop.run(0.01)
        sequencer.step()
    assert sequencer.outcome.success, sequencer.outcome
    scene.finish()
    metrics = json.loads(file.read_text())["metrics"]
    assert 0 < metrics["path_error"]["value"] <= metrics["path_error"]["limit"]
    # From first contact on, the force is that of the same run without any link.
    direct = run_experiment("mobile-polishing", 1, changes)[1]["run"]
    forces = [trace["force"].ravel() for trace in (loop.plant.trace, direct)]
    linked, expected = (force[np.argmax(force > 5) :][:4000] for force in forces)
    assert linked.mean() > 8 and np.sqrt(np.mean((linked - expected) ** 2)) < 1.0
    with pytest.raises(SimulationError, match="never overwritten"):
        Scene("mobile-polishing", metrics=file)


def moving_loop(stack):
    loop = Loop(Scene("mobile-polishing"), stack)
    loop.activate()
    tool = loop.controller.task("tool")
    loop.run(0.01)
    tool.set_pose(tool.pose[0] + [-0.3, 0, 0.2], tool.pose[1])
    loop.run(0.6)
    assert np.abs(loop.plant.true_v[3:]).max() > 0.05 and any(loop.plant.base.command)
    return loop


def test_lock_step_gives_up_on_a_dead_controller_and_the_robot_stops(stack, monkeypatch):
    loop = moving_loop(stack)
    monkeypatch.setattr(server_module, "_SKIP_TICK", 0.05)
    monkeypatch.setattr(server_module, "_GIVE_UP", 0.1)
    loop.alive = False
    loop.run(0.1)
    assert np.abs(loop.plant.true_v[3:]).max() < 1e-3 and not any(loop.plant.base.command)
    assert loop.server.arms[0].server.gate.cause == loop.server.bridge.gate.cause == Cause.TIMEOUT


def test_the_bases_emergency_stop_brakes_the_arm_too(stack):
    loop = moving_loop(stack)
    loop.server.base.status = 1
    loop.run(0.1)
    assert loop.base.status.fault == Cause.EMERGENCY_STOP
    assert loop.plant.brakes and not any(loop.plant.base.command)


def test_a_base_that_the_controller_does_not_know_reports_its_joystick(stack):
    plant = Scene("canopy-polishing").plant
    server = stack.enter_context(LinkServer(plant, read_urdf(ROBOT, ANY_PORT)))
    server.advance()
    assert server.base.state() == ([0, 0, 0], [0, 0, 0], 2) and plant.brakes


def test_several_sensors_at_another_rate(stack, tmp_path):
    arm = share_directory("puma560_description") / "urdf/puma560.urdf.xacro"
    (tmp_path / "block.xacro").write_text(
        """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
        <xacro:include filename="$(find opspace_hardware)/urdf/drive_link.xacro"/>
        <ros2_control name="arm" type="system">
          <xacro:drive_link_hardware address="127.0.0.1:0"/>
          <xacro:drive_link_joint name="joint2"/><xacro:drive_link_joint name="joint1"/>
          <xacro:drive_link_load_cell name="left" scale="0.5" offset="3"/>
          <xacro:drive_link_force_sensor name="handle" frame="pad" scale="1 2 3 4 5 6"/>
          <xacro:drive_link_accelerometer name="deck" scale="-0.01"/>
          <xacro:drive_link_force_sensor name="force_sensor" frame="ft_sensor"/>
          <xacro:drive_link_load_cell name="right"/>
        </ros2_control></robot>"""
    )
    urdf = read_urdf(tmp_path / "block.xacro")
    parts = [ForceSensor("ft_sensor"), ForceSensor("pad", "handle"), Accelerometer("link0")]
    parts.append(LoadCells([1.0, 1.0], measure=lambda plant: np.array([100.0, -200.0])))
    robot = opspace.Robot.from_urdf(arm, joints=["joint1", "joint2"])
    plant = Plant(robot, [0.3, -0.8], parts, rate=200)
    server = stack.enter_context(LinkServer(plant, urdf))
    text = ElementTree.tostring(ElementTree.fromstring(urdf).find("ros2_control"))
    host = stack.enter_context(closing(Host(text, address_of(server.arms[0].server.socket))))
    host.open()
    for _ in range(5):
        server.advance()
        server.report()
        host.read(plant.time)
        host.write(None)
    cells, (wrist, handle) = plant.load_cells, plant.wrench
    assert host.states("position") == pytest.approx([-0.8, 0.3], abs=1e-3)
    expected = [cells[0], *handle, *plant.acceleration, *wrist, cells[1]]
    assert host.states()[6:] == pytest.approx(expected)


def test_serve_names_what_is_wrong(capsys):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        xacro = ["--urdf", str(ROBOT), "--xacro", "base_address=127.0.0.1:0", "--xacro"]
        for arguments, message in [
            (["mobile-polishing", *xacro, f"arm_address={address_of(taken)}"], "cannot listen on"),
            (["mobile-polishing", *xacro, "hardware=mock"], "no <ros2_control> block"),
            (["mobile-polishing", *xacro, "prefix=a_"], "unknown joint of the plant"),
            (["mobile-polishing", "--xacro", "a=b"], "needs --urdf"),
            (["mobile-hold", "--run", "slo"], "Did you mean 'slow'"),
            (["mobile-hold", "--metrics", "unused.json"], "need all of its runs"),
        ]:
            with pytest.raises(SystemExit, match="2"):
                opspace.cli.main(["serve", *arguments])
            assert message in capsys.readouterr().err
