"""Obstacles as the controller is told of them: their distances, limits, errors, logs and copies."""

import copy
import pickle

import coal
import numpy as np
import pytest
from opspace.log import Log, LogWriter
from opspace.log.replay import replay
from opspace.obstacles import MAX_OBSTACLES, MAX_POINTS, obstacles_of, pair, set_obstacle
from opspace_sim.serial_arm import bent_pose, serial_arm
from other_arms import ARMS, Bench, basic_config
from scipy.spatial.transform import Rotation

import opspace
import opspace_core
from opspace import ArgumentError, Box, Capsule, ConfigError, ModelError, Points, Sphere

ROD = '<capsule link="tool" from="0 0 -0.2" to="0 0 0.2" radius="0.03"/>'
START = bent_pose(6)
TASKS = {"tasks": ["tool"], "tool": {"type": "motion_force", "frame": "tool"}}
CLOUD = np.random.default_rng(0).uniform(2, 3, (MAX_POINTS, 3))
SHAPES = {
    "ball": Sphere([0.5, 0.1, 0.2], 0.05),
    "Säule 1": Capsule([0.5, 0.4, 0], [0.5, 0.4, 1], 0.02),
    "x" * 48: Box([0, 0, -1], [1, 2, 0.5], [0, 0.6, 0, 0.8]),
    "cloud": Points(CLOUD[:70], 0.01),
    "nothing seen": Points([]),
}


def robot_with(elements=ROD):
    return opspace.Robot(
        serial_arm(6).replace("</robot>", f"<opspace>{elements}</opspace></robot>")
    )


def started(**keys):
    controller = opspace.Controller(robot_with(), {**TASKS, "collision": {}, **keys})
    controller.reset(START, 0 * START)
    return controller


def clearance(controller):
    controller.update(START, 0 * START)
    return controller.signal("collision.clearance")[0]


def test_distances_are_those_of_coal():
    controller, random = started(), np.random.default_rng(1)
    position, quaternion = controller.robot.pose(START, "tool")
    own = Rotation.from_quat(quaternion)
    rod = coal.Capsule(0.03, 0.4), coal.Transform3s(own.as_matrix(), position)
    overlapping = 0
    for case in range(1200):
        center, (radius, *size) = position + random.normal(size=3) * 0.15, random.uniform(0, 0.2, 4)
        turn = own if case % 5 == 0 else Rotation.random(random_state=random)  # Parallel, too.
        half, cloud = turn.apply([0, 0, size[0]]), center + random.normal(size=(40, 3)) * 0.05
        shape, solid, centers = [
            (Sphere(center, radius), coal.Sphere(radius), [center]),
            (
                Capsule(center - half, center + half, radius),
                coal.Capsule(radius, 2 * size[0]),
                [center],
            ),
            (Box(center, size, turn.as_quat()), coal.Box(*size), [center]),
            (Points(cloud, radius / 9), coal.Sphere(radius / 9), cloud),
        ][case % 4]
        request = coal.DistanceRequest()
        request.gjk_tolerance = request.epa_tolerance = 1e-9
        expected = min(
            coal.distance(
                *rod, solid, coal.Transform3s(turn.as_matrix(), at), request, coal.DistanceResult()
            )
            for at in centers
        )
        controller.set_obstacle("it", shape)
        assert clearance(controller) == pytest.approx(expected, abs=2e-5), case
        ends = controller.signal("collision.nearest_points").reshape(2, 3)
        assert np.linalg.norm(ends[0] - ends[1]) == pytest.approx(abs(expected), abs=2e-5)
        overlapping += expected < -0.03
    assert overlapping > 100
    assert str(pair(controller.signal("collision.nearest"))) == "'tool' is at the obstacle 'it'"
    controller.remove_obstacle("it")
    assert clearance(controller) == 1 and pair(controller.signal("collision.nearest")) is None


def test_obstacles_are_listed_and_outlast_a_reset():
    controller = opspace.Controller(robot_with(), {**TASKS, "collision": {}})
    for name, shape in SHAPES.items():  # Before the first reset, too.
        controller.set_obstacle(name, shape)
    before = clearance(controller)
    controller.reset(START, 0 * START)
    assert controller.obstacles == SHAPES and clearance(controller) == before < 1
    with pytest.raises(ArgumentError, match=r"unknown obstacle 'bal'.*'ball'"):
        controller.remove_obstacle("bal")


def test_past_the_capacity_an_obstacle_is_refused_and_the_others_stay():
    controller = started()
    near = np.add(controller.robot.pose(START, "tool")[0], [0, 0.3, 0])
    controller.set_obstacle("cloud", Points(np.vstack([CLOUD[1:], near])))
    before = clearance(controller)
    with pytest.raises(
        ArgumentError, match=f"'cloud' has 4097 points, and at most {MAX_POINTS} fit"
    ):
        controller.set_obstacle("cloud", Points(np.vstack([CLOUD, near])))
    with pytest.raises(ArgumentError, match=f"'more' is refused: at most {MAX_POINTS} points fit"):
        controller.set_obstacle("more", Points([near / 2]))
    for index in range(1, MAX_OBSTACLES):
        controller.set_obstacle(f"far {index}", Sphere([9, 9, index], 0.1))
    with pytest.raises(
        ArgumentError, match=f"'more' is refused: there are {MAX_OBSTACLES} obstacles"
    ):
        controller.set_obstacle("more", Sphere(near, 0.2))
    assert clearance(controller) == before < 0.3 and len(controller.obstacles) == MAX_OBSTACLES

    controller.set_obstacle("cloud", Points(CLOUD))  # Moving one needs no room.
    assert clearance(controller) == 1
    controller.set_obstacle("cloud", Sphere([9, 9, 9], 0))
    controller.set_obstacle(f"far {MAX_OBSTACLES - 1}", Points([near]))
    controller.remove_obstacle("far 1")  # The last takes its place, with its points.
    controller.set_obstacle("more", Points(CLOUD[1:]))
    assert clearance(controller) == before
    assert pair(controller.signal("collision.nearest")).other == f"far {MAX_OBSTACLES - 1}"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ("a", Sphere([0, 0], 1)), "'center' must have 3 numbers"),
        (lambda: ("a", Sphere([0, 0, np.nan], 1)), "'center' must be finite"),
        (lambda: ("a", Capsule([0, 0, 0], [0, 0, 1], -1)), "'radius' must be finite, and from 0"),
        (lambda: ("a", Box([0, 0, 0], [1, -1, 1])), "'size' must be finite, and from 0"),
        (lambda: ("a", Box([0, 0, 0], [1, 1, 1], [0, 0, 0, 0])), "unit length"),
        (lambda: ("a", Points(np.zeros((3, 2)))), "rows of x, y and z"),
        (lambda: ("a", Points([[0, 0, np.inf]])), "'points' must be finite"),
        (lambda: ("a", [0, 0, 0]), "Sphere, Box, Capsule or Points, not list"),
        (lambda: ("", SHAPES["ball"]), "printable text"),
        (lambda: (3, SHAPES["ball"]), "printable text"),
        (lambda: ("ä" * 25, SHAPES["ball"]), "at most 48 bytes"),
    ],
)
def test_a_bad_obstacle_is_refused(make, words):
    controller = started()
    with pytest.raises(ArgumentError, match=words):
        controller.set_obstacle(*make())
    assert not controller.obstacles


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"collision": {"exempt": ["tol"]}}, r"'collision.exempt'.*'tool'"),
        ({"collision": {"clearence": 0.1}}, "'collision.clearance'"),
        ({"colision": {"self": True}}, "'collision.self'"),
        ({"workspace": {"lower": [0, 0, 1], "upper": [1, 1, 0]}}, "must lie below 'upper'"),
        ({"workspace": {"lower": [0, 0]}}, "'workspace.lower'"),
        ({"workspace": {"links": ["nose"]}}, "'workspace.links'"),
        ({"workspace": {}, "tool": {"type": "posture"}}, "no task has a frame"),
    ],
)
def test_a_bad_configuration_names_its_key(keys, words):
    with pytest.raises(ConfigError, match=words):
        opspace.Controller(robot_with(), {**TASKS, **keys})


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        (ROD.replace('"tool"', '"tol"'), r"<capsule>.*'tol'"),
        (ROD.replace("0.03", "-1"), "negative radius"),
        (ROD.replace('to="0 0 0.2"', 'to="0 0"'), "needs 3 finite number"),
        ('<sphere link="tool" radius="1"/>', "has no 'center'"),
        ('<ignore_collision link1="tool" link2="nose"/>', "'nose'"),
        (ROD * 161, "at most 160"),
    ],
)
def test_a_bad_shape_in_the_urdf_names_its_line(elements, words):
    with pytest.raises(ModelError, match=words):
        robot_with(elements)


def test_without_shapes_the_core_says_how_to_get_them_and_the_walls_need_none():
    robot = ARMS["ur5"].robot()
    law = {"tasks": ["tool"], "tool.type": "motion_force", "tool.frame": "tool0"}
    for keys in ({"collision.self": True}, {"workspace.links": ["forearm_link"]}):
        with pytest.raises(ConfigError, match="run `opspace init`"):
            opspace_core.Controller(robot.model, law | keys)
    walled = opspace_core.Controller(robot.model, law | {"workspace.lower": [-1.0, -1.0, 0.0]})
    with pytest.raises(ArgumentError, match="run `opspace init`"):
        set_obstacle(walled, "ball", SHAPES["ball"])
    assert opspace.Controller(robot, law | {"workspace.lower": -1.0}).robot is robot


def test_further_links_stay_inside_with_their_shapes():
    position, quaternion = robot_with().pose(START, "tool")
    reach = 0.2 * abs(Rotation.from_quat(quaternion).as_matrix()[2, 2]) + 0.03
    walls = {"lower": [-9, -9, position[2] - 0.5]}
    assert clearance(started(workspace=walls)) == pytest.approx(0.5)
    assert clearance(started(workspace=walls | {"links": ["tool"]})) == pytest.approx(0.5 - reach)


@pytest.mark.parametrize("keys", [{}, {"workspace": {"lower": -9.0}}])
def test_the_first_obstacle_needs_no_configuration_and_interrupts_nothing(keys):
    bench, untold = (Bench.of("ur5", basic_config("tool0") | keys) for _ in range(2))
    home = bench.position
    for each in (bench, untold):
        each.tool.set_pose(np.add(home, [0, 0, -0.3]), each.rotation.as_quat())
        each.run(0.2)
    bench.controller.set_obstacle("slab", Box(np.add(home, [0, 0, -0.3]), [0.5, 0.5, 0.2]))
    np.testing.assert_array_equal(bench.run(0.1).effort, untold.run(0.1).effort)
    bench.run(1.2)
    assert bench.position[2] - home[2] > -0.2
    assert pickle.loads(pickle.dumps(bench.controller)).obstacles == bench.controller.obstacles

    untold.controller.start_recording()
    with pytest.raises(ConfigError, match="the section 'collision'"):
        untold.controller.set_obstacle("ball", SHAPES["ball"])


def test_a_log_holds_the_obstacles_and_replays_exactly(tmp_path):
    bench = Bench.of("ur5", basic_config("tool0") | {"collision": {"self": True}})
    controller, home = bench.controller, bench.position
    with LogWriter(tmp_path / "log.mcap") as log:
        log.start_run(controller)
        controller.reset(bench.q, bench.v)
        for name, shape in SHAPES.items():
            controller.set_obstacle(name, shape)
        for step in range(30):
            controller.set_obstacle("ball", Sphere(np.add(home, [0, 0.2 - step / 200, 0]), 0.05))
            controller.set_obstacle("cloud", Points(CLOUD[100:] + step))
            bench.run(0.03)
        controller.remove_obstacle("cloud")
        bench.run(0.01)
    assert np.linalg.norm(bench.position - home) > 0.02
    log = Log(tmp_path / "log.mcap")
    assert "<capsule" in log.runs[0].urdf and replay(log.runs[0]).first_difference is None
    changes = obstacles_of(log)
    assert changes[:5] == [(0, *each) for each in SHAPES.items()]
    assert changes[-2] == (pytest.approx(0.87), "cloud", Points(CLOUD[100:] + 29))
    assert changes[-1] == (pytest.approx(0.9), "cloud", None)


def test_a_copy_has_obstacles_of_its_own():
    controller = started()
    controller.set_obstacle("ball", Sphere(controller.robot.pose(START, "tool")[0], 0.1))
    twin = copy.copy(controller)
    twin.remove_obstacle("ball")
    assert list(controller.obstacles) == ["ball"] and clearance(controller) < 0 < clearance(twin)


def test_a_link_that_can_only_send_sets_obstacles_within_the_plugins_128_values():
    controller = started()

    class Remote:
        def send(self, name, values):
            assert len(values) <= 128
            if not (self.loses and name == "collision.stage" and values[0] == 64):
                controller.send(name, list(values))

    remote = Remote()
    remote.loses = False
    for name, shape in SHAPES.items():
        set_obstacle(remote, name, shape)
    remote.loses = True
    with pytest.raises(ArgumentError, match="another number of points"):
        set_obstacle(remote, "cloud", Points(CLOUD[100:170]))
    assert controller.obstacles == SHAPES
