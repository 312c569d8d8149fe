"""A base that cannot move sideways: the law, the plant, and how `init` knows one."""

import numpy as np
import pytest
from opspace.check.base import check_base, is_differential, wheel_axle
from opspace.packages import share_directory
from opspace.tree import Tree
from opspace_sim.drives import DifferentialBase
from opspace_sim.starter.mobile import on_holonomic_base
from opspace_sim.starter.source import read_source

import opspace
from opspace_sim import Plant

ROBOTS = share_directory("example-robot-data") / "robots"
TIAGO = ROBOTS / "tiago_description/robots/tiago_no_hand.urdf"
PUMA = share_directory("canopy_polishing_app")
START = [0, 0, 0.4, 0, -0.8, 3.0, 0, 0.94, 0]


@pytest.fixture(scope="module")
def robot():
    return opspace.Robot.from_urdf(PUMA / "urdf/puma_on_nomad.urdf.xacro")


def sideways(velocity, yaw):
    return np.cos(yaw) * velocity[..., 1] - np.sin(yaw) * velocity[..., 0]


class Drive:
    """Checks in every tick that neither the command nor the plant moves sideways."""

    def __init__(self, robot, tasks=("tool", "posture"), keys=(), **posture):
        config = {
            "base": {"kind": "differential"},
            "tasks": list(tasks),
            "posture": {"type": "posture", **posture},
            **dict(keys),
        }
        if "tool" in tasks:
            config["tool"] = {"type": "motion_force", "frame": "pad", "max_speed": 0.15}
        self.controller = opspace.Controller(robot, config)
        self.plant = Plant(robot, START, [DifferentialBase(list(robot.base_joints))])
        self.controller.reset(self.plant.q, self.plant.v)

    def run(self, seconds, velocity=None):
        plant, rows = self.plant, []
        for _ in range(round(1000 * seconds)):
            if velocity is not None:
                self.controller.set_base_velocity(velocity)
            command = self.controller.update(plant.q, plant.v)
            assert abs(sideways(command.base_velocity, plant.q[2])) < 1e-12
            plant.step(command.effort, command.base_velocity)
            rows.append([*plant.pose("pad")[0], *command.base_velocity, *plant.true_q[:3]])
            assert abs(sideways(plant.true_v, plant.true_q[2])) < 1e-4
        self.tool, self.commands, self.base = np.hsplit(np.array(rows), 3)
        return self


@pytest.mark.parametrize("side", [1, -1])
def test_it_turns_and_drives_after_a_tool_at_its_side(robot, side):
    drive = Drive(robot, follow_frame="pad")
    position, quaternion = robot.pose(START, "pad")
    left = side * np.array([-np.sin(START[2]), np.cos(START[2]), 0])
    drive.controller.task("tool").set_pose(position + 1.5 * left, quaternion)
    moved = drive.run(13).tool - position
    assert drive.controller.fault is None
    assert np.linalg.norm(np.cross(moved, left), axis=1).max() < 0.005
    assert moved[-1] @ left == pytest.approx(1.5, abs=0.002)
    assert side * (drive.base[-1, 2] - START[2]) > 1 and drive.base[-1, :2] @ left[:2] > 1
    # It has kept off the line that the tool drew, which might have been on a wall.
    away = np.abs(np.cross(np.c_[drive.base[:, :2] - position[:2], 0 * moved[:, 0]], left)[:, 2])
    assert away.min() > 0.5 * away[0]


def test_a_velocity_loses_its_sideways_part_and_a_fault_brakes_along_the_heading(robot):
    drive = Drive(robot, ["posture"])
    assert np.abs(drive.run(0.3, [0, 0.3, 0]).commands).max() < 1e-3
    drive.run(1.5, [-0.3, 0.3, 0.4])
    assert np.linalg.norm(drive.commands[-1, :2]) == pytest.approx(0.3, abs=0.003)
    assert drive.commands[-1, 2] == pytest.approx(0.4, abs=0.003)
    drive.controller.send("lease", [0.01])
    speeds = np.linalg.norm(drive.run(1).commands[:, :2], axis=1)
    assert drive.controller.fault == "lease_expired" and not drive.commands[-1].any()
    most = robot.joint_property("max_acceleration", 1)[0]
    assert np.abs(np.diff(speeds)).max() <= most / 1000 + 1e-12


def test_the_tool_holds_still_while_the_base_is_driven(robot):
    drive = Drive(robot).run(3, [0.08, 0.2, 0.2])
    assert np.linalg.norm(drive.tool - drive.tool[0], axis=1).max() < 0.003
    assert drive.base[-1, 2] - START[2] > 0.4


def test_it_parks_at_a_joint_target_beside_it(robot):
    drive, target = Drive(robot, ["posture"]), [-0.2, 0.4, 0.0]
    drive.controller.task("posture").set_joints(dict(zip(robot.base_joints, target, strict=True)))
    assert drive.run(16).base[-1] == pytest.approx(target, abs=0.01)


def test_it_stops_at_the_end_of_a_slides_range(robot):
    upper = np.r_[0.3, robot.upper[1:].clip(max=1e3)].tolist()
    drive = Drive(robot, ["posture"], {"limits": {"upper": upper}}).run(3, [0.4, 0, 0])
    assert 0.27 < drive.base[:, 0].max() < 0.3


def test_the_plant_neither_obeys_nor_yields_sideways(robot):
    mark = f'<opspace><joint name="{robot.base_joints[2]}" differential="1"/></opspace></robot>'
    plant = Plant(opspace.Robot(robot.urdf.replace("</robot>", mark)), START)
    plant.brakes = True
    plant.external_wrench("pad")[:2] = -200 * np.sin(START[2]), 200 * np.cos(START[2])
    plant.command_base([0, 0.3, 0], body_frame=True)
    for _ in range(300):
        plant.step(np.zeros(9))
    assert np.abs(plant.true_q[:2]).max() < 1e-5


def test_only_a_planar_base_can_be_differential(robot):
    config = {"tasks": ["posture"], "posture": {"type": "posture"}}
    base = {"kind": "differential", "joints": list(robot.base_joints[:2])}
    with pytest.raises(opspace.ConfigError, match=r"base\.kind.*yaw"):
        opspace.Controller(robot, config | {"base": base})


def test_init_knows_one_by_its_wheels():
    source = read_source(TIAGO, "arm_tool_link", {}, True)
    assert source.differential and 'differential="1"' in source.marks()[2]
    four_wheels = Tree((ROBOTS / "tiago_pro_description/robots/tiago_pro.urdf").read_text())
    assert wheel_axle(four_wheels) is None


def test_the_yaw_joint_goes_between_the_wheels():
    urdf = TIAGO.read_text()
    for y in ("0.2022", "-0.2022"):
        urdf = urdf.replace(f'xyz="0 {y} 0"', f'xyz="0.15 {y} 0"')
    assert wheel_axle(Tree(urdf)) == pytest.approx([0.15, 0, 0])
    assert is_differential(Tree(on_holonomic_base(urdf)))
    misplaced = Tree(on_holonomic_base(TIAGO.read_text()).replace('0 0.2022 0"', '0 0.3 0"'))
    findings = check_base(misplaced, [joint.name for joint in misplaced.joints])
    assert not is_differential(misplaced) and "midway" in str(list(findings))
