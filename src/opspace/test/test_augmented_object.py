"""Load sharing, the virtual linkage, and an object's life from grip to loss."""

from itertools import combinations

import numpy as np
import pytest
from other_arms import Bench
from scipy.linalg import null_space
from several_arms import BARE, MASS, Chain, Truth, object_config, regular_states, team

import opspace


def members(points):
    """A column for each pair of grasps: the wrenches of a unit squeeze."""
    columns = []
    for i, j in combinations(range(len(points)), 2):
        column = np.zeros((len(points), 6))
        column[i, :3] = (points[j] - points[i]) / np.linalg.norm(points[j] - points[i])
        column[j] = -column[i]
        columns.append(column.ravel())
    return np.array(columns).T


def held_still(robot, frames, q, squeeze, **keys):
    """The closed chain, and the wrenches that arise in it under the controller's efforts."""
    config = {**object_config(frames, squeeze_bandwidth=1e9, **keys), **BARE}
    controller = opspace.Controller(robot, config)
    controller.reset(q, 0 * q)
    controller.send("box.squeeze", squeeze)
    chain = Chain(Truth(robot).at(q, 0 * q), frames)
    acceleration, wrenches = chain.respond(controller.update(q, 0 * q).effort, np.zeros(6))
    assert np.abs(acceleration).max() < 1e-4
    assert controller.signal("box.shares") == pytest.approx(wrenches.ravel(), abs=1e-3)
    return chain, wrenches


@pytest.mark.parametrize("names", [("ur5", "ur10"), ("ur5", "panda", "ur10"), ("ur5",) * 4])
def test_the_squeezes_are_as_asked_and_no_other_sharing_takes_less_effort(names):
    robot, frames, start = team(names)
    for q, random in regular_states(robot, frames, start, 4):
        points = np.array([robot.pose(q, frame)[0] for frame in frames])
        linkage = members(points)
        squeeze = random.uniform(-10, 20, linkage.shape[1])
        chain, wrenches = held_still(robot, frames, q, squeeze)
        assert linkage.T @ (wrenches.ravel() - linkage @ squeeze) == pytest.approx(0, abs=0.1)

        net = np.tile(np.eye(6), len(frames))
        for i, point in enumerate(points):
            net[3:, 6 * i : 6 * i + 3] = np.cross(np.eye(3), point)
        jacobians = np.vstack([chain.truth.jacobian(frame) for frame in frames])
        cost = jacobians.T / robot.effort_limit[:, None]
        effort, freedom = cost @ wrenches.ravel(), cost @ null_space(np.vstack([net, linkage.T]))
        least = effort - freedom @ np.linalg.lstsq(freedom, effort)[0]
        assert np.linalg.norm(effort) <= 1.002 * np.linalg.norm(least)


def test_sharing_by_forces_leaves_three_grasps_without_moments():
    robot, frames, start = team(("ur5", "ur10", "panda"))
    _, wrenches = held_still(robot, frames, start, [10], sharing="forces")
    assert np.abs(wrenches[:, 3:]).max() < 0.01
    assert wrenches[:, 2].sum() == pytest.approx(9.81 * MASS, abs=1e-3)


@pytest.mark.parametrize("count", [3, 4])
def test_grasps_in_a_line_or_a_plane_get_bounded_shares(count):
    places = [
        (0, 0.3 * i, 0) if count == 3 else (0.3 * (i // 2), 0.3 * (i % 2), 0) for i in range(4)
    ]
    robot, frames, start = team(("ur5",) * count, places)
    _, exact = held_still(robot, frames, start, [10])
    _, near = held_still(robot, frames, start + 1e-5 * np.sin(np.arange(len(start))), [10])
    assert np.abs(exact).max() < 40
    assert near == pytest.approx(exact, abs=0.05)


def empty_hands(**keys):
    robot, frames, start = team(("ur5", "ur5"))
    config = object_config(frames, mass=0, inertia=0, **keys)
    return Bench(robot, config, start, frames[0]), frames


def test_open_hands_move_alone_and_closed_ones_together():
    bench, frames = empty_hands(holding=False)
    box, before = bench.controller.task("box"), [bench.robot.pose(bench.q, f) for f in frames]
    with pytest.raises(opspace.OpspaceError, match="send 'hold' first"):
        box.send("squeeze", [10])
    with pytest.raises(opspace.OpspaceError, match="send 'hold' first"):
        box.set_pose(*box.pose)
    box.send("hand0.pose", np.append(before[0][0] + [0, 0, 0.05], before[0][1]))
    bench.run(0.9)
    box.send("hold", [1])
    with pytest.raises(opspace.OpspaceError, match="the hand holds the object"):
        box.send("hand0.twist", [0.1, 0, 0, 0, 0, 0])
    box.set_pose(box.pose[0] + [0, 0.06, 0], box.pose[1])
    bench.run(0.9)
    box.send("hold", [0])
    bench.run(0.2)
    for frame, (position, _), rise in zip(frames, before, (0.05, 0), strict=True):
        assert bench.data.body(frame).xpos - position == pytest.approx([0, 0.06, rise], abs=5e-4)


def test_hands_keep_together_when_one_arm_runs_out_of_reach():
    bench, _ = empty_hands()
    box = bench.controller.task("box")
    box.set_pose(box.pose[0] + [0.8, 0, 0], box.pose[1])
    record = bench.run(4)
    assert bench.controller.fault is None
    assert box.signal("singularity") < 0.06
    assert box.signal("slip")[0] < 0.002
    assert record.speed[-100:].max() < 0.03


def test_the_object_stops_before_one_joint_runs_out_of_range():
    robot, frames, start = team(("ur5", "ur5"))
    upper = robot.upper.copy()
    upper[0] = start[0] + 0.25
    config = {**object_config(frames, mass=0, inertia=0), "limits.upper": upper.tolist()}
    bench = Bench(robot, config, start, frames[0])
    box = bench.controller.task("box")
    first = box.pose
    box.set_pose(first[0] + [0, 0.3, 0], first[1])
    record = bench.run(1.8)
    assert upper[0] - 0.03 < record.q[:, 0].max() < upper[0] - 0.019  # At the margin
    assert box.settled
    assert box.signal("slip")[0] < 2e-4
    box.set_pose(*first)
    bench.run(1)
    assert box.pose[0] == pytest.approx(first[0], abs=5e-4)


def test_squeezing_nothing_is_a_fault_that_stops_the_hands():
    bench, _ = empty_hands()
    bench.controller.send("box.squeeze", [30])
    record = bench.run(1)
    assert bench.controller.fault == "grasp_lost"
    assert bench.controller.signal("box.holding") == 0
    assert record.drift < 0.03
    assert record.speed[-100:].max() < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"box.grasps": ["hand0"]}, "from 2 to 4"),
        ({"box.hand1.frame": "arm0_tool0"}, "has this frame too"),
        ({"box.hand1.frame": "floor"}, "no joint moves"),
        ({"box.hand1.sensor": ""}, "every grasp a sensor, or none"),
        ({"box.hand1.sensor": "hand0_sensor"}, "has this sensor too"),
        ({"box.mass": -1}, "box.mass"),
        ({"drive": "position"}, "drive: effort"),
    ],
)
def test_a_wrong_configuration_is_refused(change, message):
    robot, frames, _ = team(("ur5", "ur5"))
    config = opspace.Controller(robot, object_config(frames, sensors=True)).config
    with pytest.raises(opspace.OpspaceError, match=message):
        opspace.Controller(robot, {**config, **change})


def test_sensors_bound_the_squeeze_and_must_stay_alive():
    robot, frames, q = team(("ur5", "ur5"))
    controller = opspace.Controller(robot, object_config(frames, sensors=True))
    controller.update(q, 0 * q, np.zeros((2, 6)))
    with pytest.raises(opspace.OpspaceError, match="max_force"):
        controller.send("box.squeeze", [-150])
    with pytest.raises(opspace.OpspaceError, match="cannot be tared"):
        controller.tare()
    for _ in range(60):
        command = controller.update(q, 0 * q, [np.zeros(6), np.full(6, np.nan)])
    assert command.fault == "force_sensor_stale"
    assert controller.signal("box.holding") == 1
