"""The modes `hold` and `carry` of a mobile base, on twins, judged by the plant's true state."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from opspace.packages import share_directory
from opspace_sim.drives import DifferentialBase
from opspace_sim.envelope.subjects import TWINS
from opspace_sim.starter.mobile import on_holonomic_base
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import Run, Trial, Twin, TwinForceSensor, TwinPlant, advance

BASE = ["base_x", "base_y", "base_yaw"]
KINDS = ["holonomic", "differential"]


@cache
def mobile(name):
    """A twin on a base: the robot, its tool, where it starts, and the twin's figures."""
    arm, twin = TWINS[name]
    urdf = (share_directory("example-robot-data") / "robots" / arm.path).read_text()
    joints = opspace.Robot(urdf).joints[: len(arm.start)]
    marks = "".join(f'<joint name="{joint}" drive="velocity"/>' for joint in BASE)
    urdf = on_holonomic_base(urdf).replace("</robot>", f"<opspace>{marks}</opspace></robot>")
    if twin.drive == "effort":
        padded = {k: [1, 1, 1, *getattr(twin, k)] for k in ("friction", "viscous", "stiffness")}
        twin = replace(twin, rotors=[[0, 0, 0, *row] for row in twin.rotors], **padded)
    return opspace.Robot(urdf, BASE + joints), arm.frame, [1, -2, 2.8, *arm.start], twin


class Rig:
    def __init__(self, name, kind, task="motion_force", seed=0, follows=False, **keys):
        robot, self.frame, start, twin = mobile(name)
        config = {
            "rate": twin.rate,
            "drive": twin.drive,
            "hardware_adds_gravity": twin.adds_gravity,
            "force_sensor.frame": self.frame,
            "base.kind": kind,
            "tasks": ["tool", "posture"],
            "tool": {"type": task, "frame": self.frame},
            "posture": {"type": "posture", "follow_frame": self.frame * follows},
            **keys,
        }
        self.controller = opspace.Controller(robot, config)
        twin = replace(twin, differential=kind == "differential")
        self.plant = TwinPlant(robot, start, twin, [TwinForceSensor(self.frame)], seed=seed)
        self.controller.reset(self.plant.q, self.plant.v)
        self.run(0.3)

    def switch(self, mode):
        self.controller.set_parameter("base.mode", mode)
        return self

    def run(self, seconds, velocity=None):
        """With `velocity` at 20 Hz, as Nav2 sends it. Keeps a row for each 10 ms."""
        plant, rows = self.plant, []
        for step in range(round(100 * seconds)):
            if velocity is not None and step % 5 == 0:
                self.controller.set_base_velocity(velocity)
            advance(plant, self.controller, round(self.controller.rate / 100))
            where = {name: plant.pose(name) for name in (self.frame, "base_y_link")}
            rows.append([*np.concatenate(where[self.frame]), *where["base_y_link"][0]])
            rows[-1] += [self.yaw(), *plant.true_v[:3]]
        assert self.controller.fault is None
        self.tool, turn, self.origin, yaw, velocity = np.hsplit(np.array(rows), [3, 7, 10, 11])
        back = Rotation.from_euler("z", -yaw)
        self.on_base, self.twist = back.apply(self.tool - self.origin), back.apply(velocity)
        self.turn_on_base = back * Rotation.from_quat(turn)
        return self

    def yaw(self):
        child = self.plant.model.jnt_bodyid[self.plant.model.joint(BASE[2]).id]
        w, _, _, z = self.plant.data.xquat[child]
        return 2 * np.arctan2(z, w)


def spread(points, start=None):
    return np.linalg.norm(points - (points[0] if start is None else start), axis=1).max()


def carried(name, kind, task="motion_force", seed=0):
    """Along a curve and back to rest: the tool's largest shift and turn on the base, and the
    base's largest error of twist once it is up to speed."""
    rig = Rig(name, kind, task, seed, follows=True, **{"base.mode": "carry"})
    start, turn = rig.on_base[-1], rig.turn_on_base[-1]
    shift = tilt = miss = 0.0
    for seconds, velocity in ((2, [0.4, 0.2, 0.4]), (2.5, [-0.3, 0, -0.4]), (1.5, None)):
        rig.run(seconds, velocity)
        wanted = np.multiply(velocity or 0, [1, kind == "holonomic", 1])
        shift = max(shift, spread(rig.on_base, start))
        tilt = max(tilt, np.degrees((rig.turn_on_base * turn.inv()).magnitude().max()))
        miss = max(miss, np.abs(rig.twist[-30:] - wanted).max())
    return shift, tilt, miss


def held(name, kind, seed=0):
    """The tool's largest shift while the base is driven to and fro under it, and the base's."""
    rig = Rig(name, kind, seed=seed)
    start, origin = rig.tool[-1], rig.origin[-1]
    shifts = [
        (spread(rig.run(1, velocity).tool, start), spread(rig.origin, origin))
        for velocity in ([0.1, 0.15, 0.2], [-0.15, -0.1, -0.2], None)
    ]
    return np.max(shifts, axis=0)


@pytest.mark.parametrize("task", ["motion_force", "impedance"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["franka", "ur-position"])
def test_a_carried_tool_rides_with_a_base_that_does_as_it_is_told(name, kind, task):
    shift, tilt, miss = carried(name, kind, task)
    assert shift < 0.002 and tilt < 0.3 and miss < 0.015


@pytest.mark.parametrize("kind", KINDS)
def test_by_default_a_lagging_arm_holds_its_tool_while_the_base_moves(kind):
    tool, base = held("ur-position", kind)
    assert tool < 0.004 and base > 0.08


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["franka", "ur-position"])
def test_switching_in_motion_is_smooth(name, kind):
    rig, velocity = Rig(name, kind), [0.15, 0, 0.1]
    path = [rig.run(0.6, velocity).tool]
    assert spread(rig.tool) < 0.005
    path.append(rig.switch("carry").run(1.3, velocity).tool)
    path.append(rig.run(0.7, velocity).tool)
    assert spread(rig.on_base) < 0.002 and spread(rig.tool) > 0.08
    assert rig.controller.signal("base.carried") == 1
    path.append(rig.switch("hold").run(1.2, velocity).tool)
    assert spread(rig.run(0.3, velocity).tool) < 0.003 < spread(rig.origin)
    # Taking up 0.2 m/s in a second needs 0.3 m/s², and sticking joints add to that. A step of it
    # would show as 4 m/s².
    acceleration = np.diff(np.vstack(path)[::5], 2, axis=0) / 0.05**2
    assert np.linalg.norm(acceleration[12:], axis=1).max() < 1.5


@pytest.mark.parametrize("kind", KINDS)
def test_a_carried_tool_goes_to_its_target_on_a_turning_base_and_moves_no_base(kind):
    rig = Rig("ur-position", kind, **{"base.mode": "carry"})
    position, quaternion = rig.plant.pose(rig.frame)
    start, origin = rig.on_base[-1], rig.origin[-1]
    step = np.array([-0.2, 0.1, 0.1])
    shifted = position + Rotation.from_euler("z", rig.yaw()).apply(step)
    rig.controller.task("tool").set_pose(shifted, quaternion)
    assert spread(rig.run(0.4).origin, origin) < 1e-4 and spread(rig.tool) > 0.03
    moved = rig.run(2, [0.4, 0, 0.45]).on_base - start
    assert moved[-1] == pytest.approx(step, abs=0.0005)
    assert np.linalg.norm(np.cross(moved, step), axis=1).max() < 0.001 * np.linalg.norm(step)
    speed = np.linalg.norm(rig.controller.signal("tool.twist")[:3])  # Still in the root frame.
    assert speed == pytest.approx(100 * spread(rig.tool[-2:]), rel=0.02)


def test_a_carried_arm_does_not_drive_its_base_into_an_obstacle():
    keys = {"base.mode": "carry", "collision": {"self": False}}
    rig = Rig("ur-position", "differential", **keys)
    ahead = np.array([np.cos(rig.yaw()), np.sin(rig.yaw()), 0])
    ball = opspace.Sphere(rig.tool[-1] + 0.8 * ahead, 0.2)
    rig.controller.set_obstacle("ball", ball)
    rig.run(4, [0.3, 0, 0])
    assert np.linalg.norm(rig.tool - ball.center, axis=1).min() > ball.radius
    assert spread(rig.origin) > 0.3 and spread(rig.on_base) < 0.02


def test_the_mode_outlasts_a_fault_and_a_copy_goes_on_alike():
    rig = Rig("ur-position", "holonomic").switch("carry").run(0.5, [0.2, 0, 0.2])
    twin, readings = copy.copy(rig.controller), (rig.plant.q, rig.plant.v, rig.plant.wrench)
    assert np.array_equal(
        twin.update(*readings).position, rig.controller.update(*readings).position
    )
    rig.controller.send("lease", [0.01])
    advance(rig.plant, rig.controller, 400)
    rig.controller.clear_fault()
    rig.run(0.2).run(1, [0.3, 0, 0])
    assert spread(rig.on_base) < 0.001 and spread(rig.origin) > 0.2


def test_carrying_is_refused_where_it_cannot_work():
    robot, frame, *_ = mobile("ur-position")
    config = {"tasks": ["tool"], "tool": {"type": "position", "frame": frame}}
    with pytest.raises(opspace.ConfigError, match=r"base\.mode.*motion_force"):
        opspace.Controller(robot, config | {"base.mode": "carry"})
    fixed = opspace.Controller(opspace.Robot(robot.urdf, robot.joints[3:]), config)
    with pytest.raises(opspace.OpspaceError, match="no x, y, yaw base"):
        fixed.set_parameter("base.mode", "carry")
    with pytest.raises(opspace.ConfigError, match="carry"):
        fixed.set_parameter("base.mode", "cary")
    with pytest.raises(opspace.OpspaceError, match="index"):
        fixed.send("set:base.mode", [2])


@pytest.mark.parametrize("kind", KINDS)
def test_the_kind_in_a_configuration_is_the_simulated_bases_too(kind):
    robot, _, start, _ = mobile("ur-position")
    config = {"drive": "position", "base.kind": kind, "tasks": ["arm"], "arm.type": "posture"}
    run = Run(robot, config, start, lambda _: iter(()), 0.1)
    plants = (
        TwinPlant(robot, start, Twin.of(robot, config)),
        run.plant(Trial(), run.controller(Trial())),
    )
    assert all(isinstance(p.base, DifferentialBase) == (kind == "differential") for p in plants)
