"""Contact that no task expects is a fault, and the arm gives way. On twins, with init's files."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.runner import advance
from opspace_sim.sensors import JointTorqueSensors, TwinForceSensor
from opspace_sim.surface import ElasticSurface
from opspace_sim.twin_plant import TwinPlant
from opspace_sim.world import Part

import opspace


@dataclass
class Person(Part):
    """Pushes on a link's origin, or stands in its way as a wall of 10 kN/m."""

    link: str
    push: np.ndarray = field(default_factory=lambda: np.zeros(3))
    wall: tuple | None = None
    force: float = 0.0

    def build(self, world):
        world.add_body("touched", parent=self.link).explicitinertial = True

    def start(self, plant):
        self.body = plant.data.body("touched")

    def step(self, plant):
        self.body.xfrc_applied[:3] = self.push
        if self.wall:
            normal, distance = self.wall
            self.force = 1e4 * max(self.body.xpos @ normal - distance, 0)
            self.body.xfrc_applied[:3] -= self.force * normal


class Cell:
    def __init__(self, twin, parts, seed=0, changes=None):
        self.subject = subject = twin_subject(twin)
        self.controller = opspace.Controller(subject.robot, subject.config | (changes or {}))
        parts = [*parts, TwinForceSensor(subject.frame, "force_sensor")]
        self.plant = TwinPlant(subject.robot, subject.start, subject.twin, parts, seed=seed)
        self.controller.reset(self.plant.q, self.plant.v)
        self.tool = self.controller.task("tool")
        self.run(0.3)
        self.controller.tare()

    def move(self, offset):
        position, quaternion = self.subject.robot.pose(self.subject.start, self.subject.frame)
        self.tool.set_pose(position + offset, quaternion)

    def run(self, seconds, read=lambda: 0):
        """A reading every 4 ms."""
        rows = []
        for _ in range(round(seconds / 0.004)):
            advance(self.plant, self.controller, round(0.004 * self.controller.rate))
            rows.append(read())
        return np.array(rows)


def meet(link, offset, seed, changes=None, parts=()):
    """The fault, and the force from first touch on, of a wall across the link's way."""
    person = Person(link)
    cell = Cell("franka", [person, *parts], seed, changes)
    cell.move(offset)
    way = cell.run(0.6, lambda: person.body.xpos.copy())
    assert cell.controller.fault is None
    normal = (way[-1] - way[-5]) / np.linalg.norm(way[-1] - way[-5])
    person.wall = normal, way[-1] @ normal
    forces = cell.run(1.0, lambda: person.force)
    return cell.controller.fault, forces


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("link", "offset"),
    [("panda_link4", (0, 0.35, 0)), ("panda_link4", (0.25, 0, 0.1)), ("panda_link6", (0, 0.35, 0))],
)
def test_a_link_that_meets_a_person_stops_and_gives_way(link, offset, seed):
    fault, forces = meet(link, offset, seed)
    assert fault == "bump" and 30 < forces.max() < 100 and forces[125:].max() < 30


def test_without_it_the_elbow_presses_on():
    fault, forces = meet("panda_link4", (0.25, 0, 0.1), 0, {"bump.force": 1e4})
    assert fault != "bump" and forces[125:].max() > 100


def test_joint_torque_sensors_feel_it_sooner():
    case = "panda_link4", (0.25, 0, 0.1), 1
    blind = meet(*case)[1].max()
    sensed = meet(*case, {"force_sensor.source": "joint_torques"}, [JointTorqueSensors()])[1].max()
    assert sensed < blind - 3


@pytest.mark.parametrize(
    ("force", "seconds", "changes", "fault"),
    [
        (50, 0.5, {}, None),
        (50, 1.5, {}, "bump"),
        (50, 0.5, {"bump.shove": 0}, "bump"),
        (15, 1.5, {"bump.shove": 0}, None),
        (120, 0.2, {}, "bump"),
    ],
)
def test_an_arm_at_rest_withstands_a_short_shove(force, seconds, changes, fault):
    person = Person("panda_hand_tcp")
    cell = Cell("franka", [person], changes=changes)
    person.push[1] = force
    cell.run(seconds)
    assert cell.controller.fault == fault


@pytest.mark.parametrize("twin", ["ur-position", "xarm", "franka"])
@pytest.mark.parametrize("pressing", [False, True])
def test_the_sensor_feels_a_bump_unless_a_task_presses_with_it(twin, pressing):
    subject = twin_subject(twin)
    position, _ = subject.robot.pose(subject.start, subject.frame)
    surface = ElasticSurface(
        subject.frame, position, (0, 0, 1), 5e3, gap=0.002 if pressing else 0.02
    )
    cell = Cell(twin, [surface], changes={"tool.max_speed": 0.05})
    if pressing:
        cell.tool.set_wrench([0, 0, 45, 0, 0, 0])
    else:
        cell.move((0, 0, -0.1))
    forces = cell.run(4 if pressing else 2, lambda: -cell.plant.channel("contact")[2])
    if pressing:
        assert forces[-1] == pytest.approx(45, abs=2)
        cell.tool.set_wrench(np.zeros(6))
        cell.move((0, 0, 0.02))
        cell.run(1)
        assert cell.controller.fault is None
    else:
        assert cell.controller.fault == "bump" and 30 < forces.max() < 60 and forces[-1] < 5


def test_gravity_added_twice_is_a_fault_to_which_the_arm_does_not_give_way():
    person = Person("panda_hand_tcp")
    cell = Cell("franka", [person], changes={"hardware_adds_gravity": False})
    start, _ = cell.subject.robot.pose(cell.subject.start, cell.subject.frame)
    distance = cell.run(2, lambda: np.linalg.norm(person.body.xpos - start))
    assert cell.controller.fault == "gravity_setting" and distance.max() < 0.02


def test_an_arm_that_can_feel_nothing_is_refused():
    robot = twin_subject("xarm").robot
    config = {"drive": "position", "tasks": ["rest"], "rest.type": "posture", "bump.force": 30}
    with pytest.raises(opspace.ConfigError, match="bump.force.*force sensor"):
        opspace.Controller(robot, config)


def test_the_observers_roll_off_keeps_a_stretched_arm_from_ringing():
    def ringing(changes):
        cell = Cell("franka", [], 1007, changes | {"bump.force": 1e3})
        cell.move((0.25, 0, 0.1))
        return np.abs(np.diff(cell.run(1.6, lambda: cell.plant.true_v.copy()), 2, axis=0)).max()

    assert ringing({"observer.roll_off": 0}) > 2 * ringing({})


@pytest.mark.parametrize("twin", ["franka", "ur-effort"])
def test_random_moves_raise_no_false_alarm(twin):
    random = np.random.default_rng(5)
    for seed in range(3):
        cell = Cell(twin, [], seed)
        for _ in range(3):
            cell.move(random.uniform(-0.15, 0.15, 3))
            cell.run(1.2)
        assert cell.controller.fault is None
