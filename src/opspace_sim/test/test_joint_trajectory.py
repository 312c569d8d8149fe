"""A streamed joint trajectory takes the place of the tasks. On twins, with init's files."""

import copy

import numpy as np
import pytest
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.runner import advance
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.surface import ElasticSurface
from opspace_sim.twin_plant import TwinPlant
from scipy.interpolate import BPoly, CubicHermiteSpline, make_interp_spline

import opspace

MOVE = np.array([0.6, -0.2, -0.3, 0.4, 0.5, -0.7, 0.6])


def quintic(start, move, duration):
    rest = np.zeros_like(start)
    return BPoly.from_derivatives([0, duration], [[start, rest, rest], [start + move, rest, rest]])


def trapezoid(start, move, duration):
    """Its acceleration jumps, as that of a time-optimal plan does."""
    times = duration * np.array([0, 0.25, 0.75, 1])
    speeds = np.outer([0, 1, 1, 0], move / (0.75 * duration))
    return CubicHermiteSpline(times, start + np.outer([0, 1 / 6, 5 / 6, 1], move), speeds)


class Cell:
    def __init__(self, twin, seed=0, changes=None, parts=()):
        self.subject = subject = twin_subject(twin)
        self.controller = opspace.Controller(subject.robot, subject.config | (changes or {}))
        parts = [*parts, TwinForceSensor(subject.frame, "force_sensor")]
        self.plant = TwinPlant(subject.robot, subject.start, subject.twin, parts, seed=seed)
        self.controller.reset(self.plant.q, self.plant.v)
        self.start, self.move = subject.start, MOVE[: len(subject.start)]
        self.period = 1 / self.controller.rate
        self.run(0.3)
        self.controller.tare()

    def __getitem__(self, signal):
        return self.controller.signal(f"joint_trajectory.{signal}")[0]

    def run(self, seconds):
        advance(self.plant, self.controller, round(seconds / self.period))

    def follow(self, spline, duration, seconds, previews=True):
        """Streams as the ROS plugin does. Returns the true and the wanted positions, by tick."""
        time, rows = 0.0, []
        for _ in range(round(seconds / self.period)):
            rows.append((self.plant.true_q.copy(), spline(min(time, duration))))
            ahead = self["lead"] if previews else 0.0
            at = time + ahead
            point = [spline(min(at, duration), order) for order in range(3)]
            self.controller.follow_joints(
                point[0], *(each * (at < duration) for each in point[1:]), ahead
            )
            advance(self.plant, self.controller, 1)
            time += self["pace"] * self.period
            if self.controller.fault:
                break
        return np.moveaxis(rows, 1, 0)

    def error(self, shape=quintic, duration=1.5, **options):
        spline = shape(self.start, self.move, duration)
        actual, wanted = self.follow(spline, duration, duration + 0.2, **options)
        assert self.controller.fault is None
        return np.abs(actual - wanted).max()


@pytest.mark.parametrize("twin", ["ur-position", "ur-velocity", "ur-cb3", "xarm"])
@pytest.mark.parametrize("shape", [quintic, trapezoid])
def test_an_arm_that_lags_follows_within_a_hundredth_of_a_radian(twin, shape):
    assert Cell(twin, seed=3).error(shape) < 0.01


def test_points_that_do_not_look_ahead_are_extrapolated():
    assert Cell("ur-position").error(previews=False) < 0.01


@pytest.mark.parametrize("twin", ["franka", "ur-effort"])
@pytest.mark.parametrize(("mode", "most"), [("stiff", 0.02), ("compliant", 0.06)])
def test_a_geared_arm_follows(twin, mode, most):
    assert Cell(twin, 1, {"joint_trajectory.mode": mode}).error() < most


@pytest.mark.parametrize("twin", ["ur-position", "franka"])
def test_afterwards_the_tool_holds_there_and_takes_targets(twin):
    cell = Cell(twin)
    tool, robot = cell.controller.task("tool"), cell.subject.robot
    position, quaternion = robot.pose(cell.start + cell.move, cell.subject.frame)
    tool.set_pose(position + [0, 0, 0.2], quaternion)  # Which the trajectory drops.
    cell.error()
    with pytest.raises(opspace.ArgumentError, match="joint trajectory"):
        tool.set_pose(position, quaternion)
    cell.controller.stop_joints()
    cell.run(0.6)
    assert not cell["active"]
    assert cell.plant.true_q == pytest.approx(cell.start + cell.move, abs=0.01)
    tool.set_pose(position + [0, 0, 0.03], quaternion)
    cell.run(1)
    assert tool.pose[0] == pytest.approx(position + [0, 0, 0.03], abs=2e-3)


def test_a_stream_that_falls_silent_brakes_and_a_copy_does_the_same():
    cell = Cell("ur-position")
    cell.follow(quintic(cell.start, cell.move, 1.5), 1.5, 0.7)
    twin, q, v = copy.deepcopy(cell.controller), cell.plant.q, cell.plant.v
    assert np.array_equal(twin.update(q, v).position, cell.controller.update(q, v).position)
    cell.run(0.5)
    assert not cell["active"] and np.abs(cell.plant.true_v).max() < 0.01
    assert np.abs(cell.plant.true_q - q).max() < 0.2


def test_a_point_far_away_is_joined_at_the_speed_allowed():
    cell = Cell("xarm", changes={"joint_trajectory.max_speed": 0.5})
    goal = cell.start + cell.move
    actual, _ = cell.follow(make_interp_spline([0, 1, 2], [goal] * 3, 2), 0, 1.8)
    assert np.abs(np.diff(actual, axis=0)).max() / cell.period < 0.52
    assert actual[-1] == pytest.approx(goal, abs=1e-3) and cell["settled"]


def test_a_trajectory_that_is_too_fast_is_slowed_along_its_path():
    cell = Cell("ur-position", changes={"limits.velocity": 0.5})
    actual, _ = cell.follow(quintic(cell.start, cell.move, 1.2), 1.2, 2.5)
    assert np.abs(np.diff(actual, axis=0)).max() / cell.period < 0.5
    along = (actual - cell.start) @ cell.move / (cell.move @ cell.move)
    assert np.abs(actual - cell.start - np.outer(along, cell.move)).max() < 0.04
    assert along[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("twin", ["ur-position", "franka"])
def test_a_wall_stops_the_arm_and_the_trajectory(twin):
    subject = twin_subject(twin)
    move = np.zeros_like(subject.start)
    move[1] = 0.4  # Which lowers the tool.
    floor = subject.robot.pose(subject.start, subject.frame)[0][2] - 0.05
    cell = Cell(twin, changes={"workspace.lower": [-9, -9, floor], "workspace.upper": 9})
    actual, _ = cell.follow(quintic(cell.start, move, 1.5), 1.5, 2)
    assert min(subject.robot.pose(q, subject.frame)[0][2] for q in actual[::20]) > floor - 1e-3
    assert cell["held_back"] > 0.04 and cell["pace"] < 0.25
    assert cell.controller.fault is None
    cell.controller.stop_joints()
    cell.run(0.5)
    assert cell.plant.true_q == pytest.approx(actual[-1], abs=0.01)


def test_speed_scaling_slows_the_trajectory_and_a_posture():
    subject = twin_subject("ur-position")
    config = {"drive": "position", "tasks": ["posture"], "posture.type": "posture"}
    controller = opspace.Controller(subject.robot, config)
    q, v = subject.start, np.zeros(6)
    controller.reset(q, v)
    controller.task("posture").set_joints(q + 1)
    for _ in range(1500):
        command = controller.update(q, v, speed_scaling=0.5)
        q, v = command.position, command.velocity
    assert v == pytest.approx(0.25, abs=0.01)
    time, start = 0.0, q
    for _ in range(1000):
        controller.follow_joints(start - 0.4 * time, np.full(6, -0.4))
        command = controller.update(q, v, speed_scaling=0.5)
        q, v = command.position, command.velocity
        time += controller.signal("joint_trajectory.pace")[0] / controller.rate
    assert v == pytest.approx(-0.2, abs=0.01)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("stops", [True, False])
def test_the_trajectory_waits_for_an_arm_that_pauses_and_can_be_stopped_meanwhile(told, stops):
    subject = twin_subject("ur-position")
    keys = {"drive": "position", "rate": 500, "tasks": ["posture"], "posture.type": "posture"}
    controller = opspace.Controller(subject.robot, keys)
    q, v, time, speed = subject.start, np.zeros(6), 0.0, 0.5 * MOVE[:6]
    controller.reset(q, v)
    for tick in range(1250):
        moving = not 300 <= tick < 800
        if stops and tick >= 600:
            controller.stop_joints()
        else:
            controller.follow_joints(subject.start + time * speed, speed)
        command = controller.update(q, v, speed_scaling=float(moving) if told else None)
        v = moving * (command.position - q) / 0.03
        q = q + v / 500
        time += controller.signal("joint_trajectory.pace")[0] / 500
        assert np.abs(subject.start + time * speed - q).max() < 0.05 or (stops and tick >= 600)
        if tick == 700:
            paused = q
            assert controller.signal("joint_trajectory.active")[0] != stops
    assert controller.fault is None
    assert (np.abs(q - paused).max() < 0.01) == stops


def pressed(twin, changes):
    """The tool is led 3 cm into a surface of 10 kN/m, and left there."""
    subject = twin_subject(twin)
    robot, frame = subject.robot, subject.frame
    position = robot.pose(subject.start, frame)[0]
    surface = ElasticSurface(frame, position, (0, 0, 1), 1e4, gap=0.005)
    cell = Cell(twin, changes=changes, parts=[surface])
    move = np.linalg.pinv(robot.jacobian(subject.start, frame)) @ [0, 0, -0.035, 0, 0, 0]
    cell.follow(quintic(cell.start, move, 2), 2, 3.5)
    return cell.controller.fault, cell.controller.task("tool").wrench[2]


@pytest.mark.parametrize(("twin", "stiffness"), [("ur-position", 300.0), ("franka", 100.0)])
def test_a_compliant_arm_presses_as_its_springs_say_where_a_stiff_one_bumps(twin, stiffness):
    assert pressed(twin, {})[0] == "bump"
    keys = {"joint_trajectory.mode": "compliant", "joint_trajectory.stiffness": stiffness}
    fault, force = pressed(twin, keys)
    subject = twin_subject(twin)
    down = subject.robot.jacobian(subject.start, subject.frame)[2]
    assert fault is None
    assert force == pytest.approx(
        0.03 / (down @ down / stiffness + 1e-4), rel=0.2, abs=3.5
    )  # Friction


def test_a_joint_that_is_forced_away_is_a_fault_and_ends_the_trajectory():
    subject = twin_subject("franka")
    config = {"tasks": ["posture"], "posture.type": "posture"}
    controller, q, v = opspace.Controller(subject.robot, config), subject.start, np.zeros(7)
    controller.reset(q, v)
    for tick in range(2000):  # The arm does not move at all.
        controller.follow_joints(q + 1e-4 * tick, np.full(7, 0.1))
        if controller.update(q, v).fault:
            break
    assert controller.fault == "trajectory_lost" and tick == pytest.approx(1500, abs=20)
    assert not controller.signal("joint_trajectory.active")[0]
    with pytest.raises(opspace.ArgumentError, match="fault"):
        controller.follow_joints(q, v)


def test_the_default_is_compliant_beside_an_impedance():
    subject = twin_subject("franka")
    config = {"tasks": ["arm"], "arm": {"type": "joint_impedance", "stiffness": 40.0}}
    values = {
        each.name: each.value for each in opspace.Controller(subject.robot, config).parameters
    }
    assert values["joint_trajectory.mode"] == "compliant"
    assert values["joint_trajectory.stiffness"] == [40.0] * 7
