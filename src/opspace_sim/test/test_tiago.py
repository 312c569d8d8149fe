"""TIAGo on its differential base, as a twin, with the files that `opspace init` writes."""

import runpy

import numpy as np
import pytest
from opspace.packages import share_directory
from opspace_sim.starter.command import initialise
from scipy.spatial.transform import Rotation

from opspace_sim import ElasticSurface, Twin, TwinForceSensor, TwinPlant, advance

TIAGO = share_directory("example-robot-data") / "robots/tiago_description/robots/tiago_no_hand.urdf"
FRAME = "arm_tool_link"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiago")
    passed = initialise(TIAGO, FRAME, folder, None, {}, 0, True)
    return runpy.run_path(str(folder / "example.py")) | {"passed": passed}


def start(example, q, parts=(), seed=0):
    controller = example["load"]()
    twin = Twin.of(controller.robot, controller.config)
    plant = TwinPlant(controller.robot, q, twin, [*parts, TwinForceSensor(FRAME)], seed=seed)
    controller.reset(plant.q, plant.v)
    return controller, plant


def aside(example, side, seed=0):
    """The tool's largest distance from its path, and its last from the target."""
    controller, plant = start(example, example["START"], seed=seed)
    position, quaternion = controller.robot.pose(example["START"], FRAME)
    target, path = position + np.array([0, 1.5 * side, 0]), []
    controller.task("tool").set_pose(target, quaternion)
    while plant.time < 14:
        advance(plant, controller, 10)
        path.append(plant.pose(FRAME)[0] - target)
    assert controller.fault is None
    return np.linalg.norm(np.array(path)[:, [0, 2]], axis=1).max(), np.linalg.norm(path[-1])


def wipe(example, side, seed=0, speed=0.05):
    """From facing a wall: the largest error of force, the length wiped, and the base's least
    distance from the wall."""
    position = np.array([0.7, 0, 0.8])
    quaternion = Rotation.from_euler("x", 90, degrees=True).as_quat()  # The tool points along x.
    wall = ElasticSurface(FRAME, position + np.array([0.01, 0, 0]), [-1, 0, 0], stiffness=1e4)
    controller, plant = start(example, example["START"], [wall], seed)
    tool = controller.task("tool")
    tool.set_pose(position, quaternion)
    advance(plant, controller, 6000)
    controller.tare()
    tool.set_wrench([10, 0, 0, 0, 0, 0])
    advance(plant, controller, 11000)
    began, velocity = plant.time, np.array([0, side * speed, 0, 0, 0, 0])
    while (time := plant.time - began) < 2 / speed:
        tool.set_pose(position + time * velocity[:3], quaternion, velocity)
        advance(plant, controller, 10)
    assert controller.fault is None
    trace, wiping = plant.trace, plant.trace.time > began
    error = np.abs(np.abs(trace[wall.name][wiping, 0]) - 10).max()
    return error, np.ptp(trace[FRAME][wiping, 1]), position[0] - trace["q"][wiping, 0].max()


def test_init_writes_the_key_and_passes_its_trial(example):
    assert example["load"]().config["base.kind"] == "differential" and example["passed"]


def test_the_base_does_not_back_away_to_its_following_distance_at_activation(example):
    controller, plant = start(example, example["START"])
    nearer = np.linalg.norm(plant.pose(FRAME)[0][:2]) + 0.1
    assert controller.config["posture.follow_distance"] > nearer
    advance(plant, controller, 2000)
    assert np.abs(plant.true_q[:3]).max() < 0.002


@pytest.mark.parametrize("side", [1, -1])
def test_a_tool_sent_to_the_side_keeps_to_its_path(example, side):
    assert max(aside(example, side)) < 0.005


@pytest.mark.parametrize("side", [1, -1])
def test_it_wipes_two_metres_of_wall(example, side):
    error, length, room = wipe(example, side)
    assert error < 1.5 and length > 1.99 and room > 0.27  # That is the base's radius.
