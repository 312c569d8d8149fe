"""Priorities, paths and reach while limits bind, in closed loop."""

import numpy as np
import pytest
from opspace.packages import share_directory
from opspace_sim.starter.mobile import on_holonomic_base
from other_arms import ARMS, Bench, basic_config
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import Plant

HAND = ARMS["panda"].frame
DRIVES = ["effort", "position", "velocity"]


def turned(bench, rotation_vector):
    return (bench.rotation * Rotation.from_rotvec(rotation_vector)).as_quat()


def angle_to(bench, quaternion):
    return np.degrees((Rotation.from_quat(quaternion) * bench.rotation.inv()).magnitude())


def follow(controller, q, seconds):
    """The joints' path under a position or velocity drive that obeys at once."""
    path, v = [np.array(q, float)], np.zeros(len(q))
    for _ in range(round(1000 * seconds)):
        v = controller.update(path[-1], v).velocity
        path.append(path[-1] + v / 1000)
    return np.array(path)


def move(name, config, seconds, send):
    """The joints' path and the controller, on the configuration's drive."""
    arm = ARMS[name]
    if config["drive"] == "effort":
        bench = Bench.of(name, config)
        send(bench.controller)
        return bench.run(seconds).q, bench.controller
    controller = opspace.Controller(arm.robot(), config)
    controller.reset(arm.start, np.zeros(len(arm.start)))
    send(controller)
    return follow(controller, arm.start, seconds), controller


def positions(robot, path, frame):
    return np.array([robot.pose(q, frame)[0] for q in path[::10]])


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("bandwidth", [8, 40])
def test_a_lower_task_gives_way_at_a_limit(drive, bandwidth):
    config = basic_config(HAND) | {"drive": drive, "tasks": ["tool", "swing", "posture"]}
    config["swing"] = {"type": "posture", "joints": ["panda_joint1"]}
    config["swing"] |= {"bandwidth": bandwidth, "max_speed": 1.0}
    path, controller = move(
        "panda", config, 5, lambda it: it.task("swing").set_joints({"panda_joint1": 2.8})
    )
    robot, tool = controller.robot, positions(controller.robot, path, HAND)
    assert np.linalg.norm(tool - tool[0], axis=1).max() < 1e-3
    assert 1 < path[-1, 0] < 2.7 and np.minimum(path - robot.lower, robot.upper - path).min() > 0.01
    assert controller.signal("limits.active") == 1 and controller.signal("swing.slowdown") > 0.9
    assert controller.fault is None


def test_other_joints_finish_a_turn_that_takes_one_to_its_limit():
    bench = Bench.of("panda")
    position, quaternion = bench.position, turned(bench, [0, 0, 2.2])
    bench.tool.set_pose(position, quaternion)
    record = bench.run(4)
    assert record.q[:, 6].max() == pytest.approx(bench.robot.upper[6] - 0.02, abs=2e-3)
    assert angle_to(bench, quaternion) < 0.05 and record.drift < 1e-3
    assert bench.tool.settled and bench.tool.signal("out_of_reach") == 0


@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize(
    "limits", [{"velocity": 0.15}, {"upper": [0.5] + [7] * 5}, {"acceleration": 0.5}], ids=str
)
def test_a_task_that_cannot_be_met_slows_along_its_path(drive, limits):
    arm, step = ARMS["ur5"], np.array([-0.12, 0.2, 0.1])
    start, quaternion = arm.robot().pose(arm.start, "tool0")
    config = basic_config("tool0") | {"drive": drive, "limits": limits}
    path, controller = move(
        "ur5", config, 4, lambda it: it.task("tool").set_pose(start + step, quaternion)
    )
    tool = positions(controller.robot, path, "tool0") - start
    assert np.linalg.norm(np.cross(tool, step / np.linalg.norm(step)), axis=1).max() < 1e-3
    assert controller.signal("tool.out_of_reach") == ("upper" in limits)
    assert (tool @ step).max() < step @ step + 1e-3 * np.linalg.norm(step)  # No overshoot
    if "upper" in limits:
        assert 0.47 < path[:, 0].max() < 0.481
    else:
        assert tool[-1] == pytest.approx(step, abs=1e-3)


def test_an_effort_limit_slows_the_tool_on_its_path():
    config = basic_config("tool0", max_speed=1.0, max_acceleration=20, max_jerk=400)
    bench = Bench.of("ur5", config | {"limits": {"effort": [6, 150, 150, 28, 28, 28]}})
    start, step = bench.position, np.array([0, 0.1, 0.1])
    bench.tool.set_pose(start + step, bench.rotation.as_quat())
    record = bench.run(2)
    assert np.abs(record.effort[:, 0]).max() == pytest.approx(6, abs=0.01)
    aside = np.cross(record.position - start, step / np.linalg.norm(step))
    assert np.linalg.norm(aside, axis=1).max() < 2e-3
    assert bench.position == pytest.approx(start + step, abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_arm_that_was_pitched_far_returns_or_says_that_it_cannot(sign):
    bench = Bench.of("panda", basic_config(HAND, max_angular_speed=2.5))
    home = bench.position, bench.rotation.as_quat()
    for position, quaternion in ((home[0], turned(bench, [0, sign * np.radians(149), 0])), home):
        bench.tool.set_pose(position, quaternion)
        record = bench.run(4)
        arrived = (
            angle_to(bench, quaternion) < 1 and np.linalg.norm(bench.position - position) < 3e-3
        )
        assert bench.tool.signal("out_of_reach") == (not arrived)
        assert np.abs(record.v[-200:]).max() < 0.05 and record.drift < 0.01
    assert arrived and bench.controller.fault is None


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("ur5", [0, -np.pi / 2, 0, -np.pi / 2, 0, 0]),
        ("ur10", [0.4, -np.pi / 2, 0, -np.pi / 2, 0, 1]),
        ("panda", [0, 0, 0, -0.467, 0, 2.7, 0]),
    ],
)
def test_a_jog_leaves_the_meeting_of_several_singularities_promptly(name, start):
    frame = ARMS[name].frame
    bench = Bench(ARMS[name].robot(), basic_config(frame), start, frame)
    record = bench.run(4, each=lambda time: bench.tool.set_twist([0, 0, -0.05, 0, 0, 0]))
    moved = record.position - record.position[0]
    assert moved[[1000, -1], 2] == pytest.approx([-0.05, -0.2], abs=0.008)
    assert np.abs(moved[:, :2]).max() < 0.01 and np.ptp(record.q[:, -1]) < 1


def drive_base(robot, config, start, frame, seconds, each=lambda controller, time: None):
    controller, plant = opspace.Controller(robot, config), Plant(robot, start=start)
    controller.reset(plant.q, plant.v)
    tool, base, singularity = [], [], []
    while plant.time < seconds:
        each(controller, plant.time)
        command = controller.update(plant.q, plant.v)
        plant.step(command.effort, command.base_velocity)
        tool.append(plant.pose(frame)[0])
        base.append(command.base_velocity)
        singularity.append(controller.signal("tool.singularity"))
    assert controller.fault is None
    return np.linalg.norm(tool - tool[0], axis=1), np.array(base), np.array(singularity)


@pytest.mark.parametrize(("speed", "duration"), [(-0.25, 0.6), (-0.1, 5), (-1.0, 1), (0.4, 3)])
def test_the_base_stops_short_of_the_arms_reach_and_comes_to_rest(speed, duration):
    share = share_directory("canopy_polishing_app")
    robot = opspace.Robot.from_urdf(share / "urdf/puma_on_nomad.urdf.xacro")

    def each(controller, time):
        if time < duration:
            controller.set_base_velocity([speed, 0, 0])

    start = [0, 0, 0, 0, -0.8, 3.0, 0, 0.94, 0]
    drift, base, singularity = drive_base(
        robot, share / "config/mobile.yaml", start, "pad", duration + 6, each
    )
    assert drift.max() < 3e-3 and singularity.min() > 0.06
    assert np.abs(base[:, 0]).max() > 0.09 and np.abs(base[-500:]).max() < 5e-3


def test_a_base_that_follows_the_tool_does_not_drag_it():
    path = share_directory("example-robot-data") / "robots/tiago_description/robots"
    arm = [f"arm_{number}_joint" for number in range(1, 8)]
    base = ["base_x", "base_y", "base_yaw"]
    robot = opspace.Robot(on_holonomic_base((path / "tiago_no_hand.urdf").read_text()), base + arm)
    config = {
        "base": {"joints": base},
        "tasks": ["tool", "posture"],
        "tool": {"type": "motion_force", "frame": "arm_tool_link"},
        "posture": {"type": "posture", "follow_frame": "arm_tool_link"},
    }
    start = [0, 0, 0, 0.3, -0.4, -1.2, 0.9, 0.4, 0.9, 0]
    drift, base_velocity, _ = drive_base(robot, config, start, "arm_tool_link", 6)
    assert drift.max() < 3e-3 and np.abs(base_velocity).max() > 0.1


def test_a_task_below_a_guided_one_gets_its_self_motion():
    config = {"tasks": ["tool", "posture"], "tool": {"type": "guided", "frame": HAND}}
    bench = Bench.of("panda", config | {"posture": {"type": "posture"}})
    bench.controller.task("posture").set_joints({"panda_joint1": 0.8, "panda_joint3": -0.8})
    assert bench.run(3).drift < 1e-3 and bench.q[0] > 0.4
    assert bench.controller.fault is None
