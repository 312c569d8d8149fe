"""Tasks on some of a frame's coordinates, and the mid-range task, on arms that are not ours."""

import numpy as np
import pytest
from other_arms import ARMS, Bench
from scipy.spatial.transform import Rotation
from several_arms import Truth, first_effort, regular_states

import opspace


def config_of(name, **tasks):
    sections = {key: {"frame": ARMS[name].frame, **task} for key, task in tasks.items()}
    return {"tasks": [*tasks, "posture"], **sections, "posture": {"type": "posture"}}


def bench_of(name, **tasks):
    return Bench.of(name, config_of(name, **tasks))


def cylindrical(points):
    x, y, z = np.transpose(points)
    return np.transpose([np.hypot(x, y), np.arctan2(y, x), z])


def spherical(points):
    radius, azimuth, height = cylindrical(points).T
    return np.transpose([np.hypot(radius, height), azimuth, np.arctan2(height, radius)])


def rates(truth, q, v, effort, measure, step=1e-4):
    """The first and second derivative of `measure(truth)`, by finite differences."""
    acceleration = truth.at(q, v).acceleration(effort)
    before, now, after = (
        measure(truth.at(q + t * v + t * t / 2 * acceleration, v)) for t in (-step, 0, step)
    )
    return (after - before) / (2 * step), (after - 2 * now + before) / step**2


@pytest.mark.parametrize(
    ("kind", "chart"), [("cylindrical", cylindrical), ("spherical", spherical)]
)
def test_each_coordinate_is_a_unit_mass(kind, chart):
    arm, origin = ARMS["ur5"], np.array([0.1, -0.2, -0.1])
    robot, task = arm.robot(), {"type": kind, "bandwidth": 1, "origin": origin.tolist()}
    truth = Truth(robot)
    for q, random in regular_states(robot, [arm.frame], np.array(arm.start), 10):
        v = random.uniform(-0.8, 0.8, 6)
        effort = first_effort(robot, config_of("ur5", tool=task), q, v)[1]
        first, second = rates(truth, q, v, effort, lambda t: chart(t.position(arm.frame) - origin))
        assert second == pytest.approx(-2 * first, abs=1e-4)


@pytest.mark.parametrize("at_point", [False, True])
def test_the_pointing_error_is_a_unit_mass(at_point):
    arm = ARMS["panda"]
    robot, truth = arm.robot(), Truth(arm.robot())
    config = config_of("panda", tool={"type": "pointing", "bandwidth": 1e-6, "axis": [0, 3, 4]})
    axis = np.array([0, 0.6, 0.8])
    for q, random in regular_states(robot, [arm.frame], np.array(arm.start), 10):
        direction = truth.at(q, 0 * q).rotation(arm.frame) @ axis
        point = truth.position(arm.frame) + 0.4 * direction

        def error(truth, direction=direction, point=point):
            line = point - truth.position(arm.frame) if at_point else direction
            return truth.rotation(arm.frame) @ axis - line / np.linalg.norm(line)

        # A motion that leaves the error at zero must go on doing so without any feedback.
        slopes = np.array([error(truth.at(q + 1e-7 * unit, 0 * q)) for unit in np.eye(7)]).T / 1e-7
        v = random.uniform(-0.6, 0.6, 7)
        v -= np.linalg.pinv(slopes, rcond=1e-4) @ slopes @ v
        controller, _ = first_effort(robot, config, q, 0 * q)
        if at_point:
            controller.send("tool.point", point)
            controller.update(q, 0 * q)
        _, second = rates(truth, q, v, controller.update(q, v).effort, error)
        assert np.abs(second).max() < 1e-4


@pytest.mark.parametrize("name", ["ur5", "panda"])
def test_position_and_orientation_take_their_own_halves_of_a_pose(name):
    bench = bench_of(name, tool={"type": "position"}, turn={"type": "orientation"})
    position = bench.position + np.array([0.05, -0.08, 0.04])
    rotation = Rotation.from_rotvec([0.2, 0.1, -0.3]) * bench.rotation
    bench.tool.set_pose(position, [0, 0, 0, 1])
    bench.controller.task("turn").set_pose([9, 9, 9], rotation.as_quat())
    bench.run(0.01)
    assert not bench.tool.settled
    bench.run(1.2)
    assert bench.position == pytest.approx(position, abs=1e-4)
    assert (bench.rotation * rotation.inv()).magnitude() < 1e-3
    assert bench.tool.settled
    assert bench.controller.task("turn").settled


def test_an_azimuth_target_draws_an_arc_within_the_speed_limit():
    bench = bench_of("ur5", tool={"type": "cylindrical", "max_speed": 0.5})
    start = cylindrical(bench.position)
    bench.tool.send("coordinates", start + np.array([0, 3.5, 0]))
    record = bench.run(5)
    path = cylindrical(record.position)
    assert np.abs(path - start)[:, [0, 2]].max() < 5e-4
    assert np.unwrap(path[:, 1])[-1] - start[1] == pytest.approx(3.5, abs=1e-3)
    assert bench.tool.signal("coordinates")[1] - start[1] == pytest.approx(3.5, abs=1e-3)
    assert 0.49 < record.speed.max() < 0.51


def test_a_lower_task_slides_the_frame_over_a_sphere():
    sphere = {"type": "spherical", "axes": ["radius"]}
    bench = bench_of("panda", tool=sphere, slide={"type": "position", "axes": ["y", "z"]})
    target = bench.position + np.array([5, 0.15, -0.1])
    bench.controller.task("slide").set_pose(target * [0, 1, 1], [0, 0, 0, 1])
    record = bench.run(2.8)
    assert np.ptp(np.linalg.norm(record.position, axis=1)) < 2e-4
    assert bench.position[1:] == pytest.approx(target[1:], abs=2e-4)


@pytest.mark.parametrize("kind", ["cylindrical", "spherical"])
def test_a_frame_can_leave_the_origin_and_return_to_it(kind):
    arm = ARMS["ur5"]
    origin = arm.robot().pose(arm.start, arm.frame)[0]
    bench = bench_of("ur5", tool={"type": kind, "origin": origin.tolist(), "axis": [1, 0, 0]})
    bench.run(0.1)
    bench.tool.send("coordinates", [0.08, np.pi / 2, 0])
    out = bench.run(1.8)
    assert bench.position - origin == pytest.approx([0, 0, 0.08], abs=2e-4)
    bench.tool.set_pose(origin, [0, 0, 0, 1])
    back = bench.run(2.2)
    assert bench.position == pytest.approx(origin, abs=2e-4)
    assert max(out.speed.max(), back.speed.max()) < 0.26


@pytest.mark.parametrize(("name", "kind"), [("ur5", "spherical"), ("panda", "position")])
def test_a_target_out_of_reach_is_given_up_and_the_arm_returns(name, kind):
    bench = bench_of(name, tool={"type": kind}, aim={"type": "pointing"})
    start = bench.position
    bench.tool.set_pose([2, 0.3, 0.5], [0, 0, 0, 1])
    record = bench.run(6)
    assert bench.tool.signal("out_of_reach") == 1
    assert np.abs(record.v[-300:]).max() < 0.05
    bench.tool.set_pose(start, [0, 0, 0, 1])
    bench.run(4)
    assert bench.tool.signal("out_of_reach") == 0
    assert bench.position == pytest.approx(start, abs=1e-3)


def test_an_axis_stays_on_a_point_while_the_frame_travels():
    bench = bench_of("panda", tool={"type": "position"}, aim={"type": "pointing"})
    point, errors = bench.position + np.array([0.1, 0.05, -0.4]), []
    bench.controller.send("aim.point", point)
    bench.run(1)
    bench.tool.set_pose(bench.position + np.array([0, 0.2, -0.05]), [0, 0, 0, 1])

    def watch(_):
        line = point - bench.position
        errors.append(np.cross(bench.rotation.apply([0, 0, 1]), line / np.linalg.norm(line)))

    assert bench.run(1.3, each=watch).drift > 0.2
    assert np.abs(errors).max() < 1e-3


def test_an_axis_turns_to_the_opposite_direction():
    bench = bench_of("ur5", tool={"type": "pointing", "axis": [1, 0, 0]})
    opposite = -bench.tool.signal("direction")
    bench.tool.send("direction", 5 * opposite)
    bench.run(4)
    assert bench.rotation.apply([1, 0, 0]) == pytest.approx(opposite, abs=1e-3)


def test_mid_range_centres_a_joint_without_moving_the_tool():
    arm = ARMS["panda"]
    config = config_of("panda", tool={"type": "position"})
    config["tasks"].insert(1, "wrist")
    config["wrist"] = {"type": "mid_range", "joints": ["panda_joint7", "panda_joint4"]}
    bench = Bench.of("panda", config)
    record = bench.run(3)
    middle = (arm.robot().lower + arm.robot().upper) / 2
    assert bench.q[[3, 6]] == pytest.approx(middle[[3, 6]], abs=0.01)
    assert record.drift < 5e-4


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"type": "position", "axes": ["w"]}, "unknown coordinate 'w'"),
        ({"type": "spherical", "axes": ["radios"]}, "radius"),
        ({"type": "cylindrical", "axes": []}, "at least one"),
        ({"type": "pointing", "axis": [0, 0, 0]}, "must not be zero"),
        ({"type": "orientation", "frame": "base_link"}, "no joint moves"),
        ({"type": "mid_range"}, "from 1 to 12"),
    ],
)
def test_a_wrong_configuration_is_refused(task, message):
    with pytest.raises(opspace.OpspaceError, match=message):
        opspace.Controller(ARMS["ur5"].robot(), config_of("ur5", tool=task))


@pytest.mark.parametrize(
    ("kind", "name", "values", "message"),
    [
        ("cylindrical", "coordinates", [-0.1, 0, 0], "negative"),
        ("cylindrical", "coordinates", [0.1, 1e300, 0], "beyond"),
        ("spherical", "coordinates", [0.5, 0, 2], "elevation"),
        ("pointing", "direction", [0, 0, 0], "length"),
        ("pointing", "point", None, "too near"),
        ("pointing", "pose", [0] * 7, "unit length"),
    ],
)
def test_a_wrong_target_is_refused_and_moves_nothing(kind, name, values, message):
    bench = bench_of("ur5", tool={"type": kind})
    with pytest.raises(opspace.OpspaceError, match=message):
        bench.tool.send(name, values or bench.position)
    assert bench.run(0.1).drift < 1e-6
