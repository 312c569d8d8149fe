"""The contact task against MuJoCo's contacts, on an exact and frictionless PUMA."""

import numpy as np
import pytest
from multi_contact_app.fixture import LEVEL, Fixture, config, puma_with_probe
from opspace.config import load_config

import opspace
from opspace_sim import ForceSensor, Part, Plant, advance, run_experiment

EXACT = {"friction": 0, "mass_error": 0, "encoder": 0, "force_noise": 0, "force_bias": 0}
EXACT |= {"friction_error": 0, "waviness": 0}
DOWN = (0.0, -0.8, 3.0, 0.0, np.pi - 2.2, 0.0)


def controller_for(file, changes=()):
    exact = {"friction.gain": 0}
    robot = puma_with_probe(rail=True)
    return opspace.Controller(robot, {**load_config(config(file)), **exact, **dict(changes)})


class Loop:
    def __init__(self, controller, scene, start=LEVEL):
        sensors = [ForceSensor(frame, name) for name, frame in controller.force_sensors.items()]
        self.plant = Plant(controller.robot, start, [scene, *sensors], scales=EXACT, rate=500)
        self.controller, self.task = controller, controller.task("contacts")
        controller.reset(self.plant.q, self.plant.v)
        self.run(0.05)

    def run(self, seconds):
        advance(self.plant, self.controller, round(500 * seconds))
        assert self.controller.fault is None


def test_a_shared_sensor_gives_each_contact_its_own_force_despite_friction():
    loop = Loop(controller_for("two_contacts"), Fixture(rail=False))
    loop.task.send("forces", [15, 6])
    loop.run(1.5)
    for _ in range(40):
        loop.controller.task("wrist").set_twist([0.03, 0, 0, 0, 0, 0])
        loop.run(0.02)
    table, board = loop.plant.channel("table"), loop.plant.channel("board")
    assert abs(table[0]) > 4  # It slides.
    assert [-table[2], board[1]] == pytest.approx([15, 6], abs=0.3)
    # The balls put the points 2 cm off their common axis, so a little friction leaks in.
    assert loop.task.signal("forces") == pytest.approx([-table[2], board[1]], abs=0.3)


def test_the_contact_point_follows_a_link_that_slides_over_an_edge():
    loop = Loop(controller_for("three_contacts"), Fixture(rail=True))
    loop.task.send("forearm.force", [8])
    loop.run(1.3)
    before = loop.task.signal("forearm.point").copy()
    loop.controller.task("posture").set_joints({"joint2": -0.9})
    loop.run(0.9)
    true, point = loop.plant.channel("forearm"), loop.task.signal("forearm.point")
    assert np.linalg.norm(point - before) > 0.002
    assert point == pytest.approx(true[6:], abs=0.001)
    assert true[:3] @ loop.task.signal("forearm.normal") == pytest.approx(8, abs=0.3)


def test_a_contact_is_made_and_broken_without_a_jump_while_another_holds():
    loop = Loop(controller_for("two_contacts"), Fixture(rail=False))
    loop.task.send("table.force", [10])
    loop.run(1.4)
    first = len(loop.plant.trace)
    loop.task.send("board.force", [10])
    loop.run(1.4)
    assert loop.task.label("board.phase") == "contact"
    loop.task.send("board.force", [0])
    loop.run(0.1)
    assert loop.task.phase == "withdraw"
    loop.run(0.7)
    assert (loop.task.label("board.phase"), loop.task.phase) == ("free", "contact")
    assert not loop.plant.channel("board").any()
    assert np.abs(loop.plant.trace.read("table", first)[:, 2] + 10).max() < 2
    steps = np.abs(np.diff(loop.plant.trace.read("effort", first), axis=0))
    impact = np.argmax(loop.plant.trace.read("board", first)[:, 1] > 0)
    steps[impact : impact + 100] = 0  # The impact is braked as fast as the rate limit allows.
    assert steps.max() < 1  # N m a tick; that limit is 2.


def test_a_redundant_contact_is_left_out_until_it_is_needed():
    twin = {"frame": "far_ball", "radius": 0.02, "normal": [0, 0, -1], "normal_frame": "world"}
    changes = {"contacts.contacts": ["table", "board", "twin"], "contacts.twin": twin}
    loop = Loop(controller_for("two_contacts", changes), Fixture(rail=False))
    loop.task.send("forces", [10, 0, 25])
    loop.run(1.5)
    assert loop.task.label("twin.phase") == "redundant" and loop.task.signal("redundant") == 1
    assert loop.task.signal("singularity") < 1e-6
    assert -loop.plant.channel("table")[2] == pytest.approx(10, abs=0.1)
    loop.task.send("table.force", [0])
    loop.run(2.2)
    assert loop.task.signal("redundant") == 0
    assert -loop.plant.channel("table")[2] == pytest.approx(25, abs=0.2)


class Feet(Part):
    """Balls on the probe's end, over a floor that is tilted by two degrees about `axis`."""

    def __init__(self, places, axis):
        self.places, self.tilt = places, [*(np.sin(np.radians(1)) * np.array(axis)), 1.0]

    def build(self, world):
        tip = world.robot.pose(DOWN, "tip")[0]
        world.add_body("floor", tip - (0, 0, 0.018), self.tilt)
        world.add_shape("floor", "box", (0.4, 0.4, 0.02), body="floor")
        for index, (x, y) in enumerate(self.places):
            world.add_body(f"foot{index}", (x, y, 0), parent="tip")
            world.add_shape(f"foot{index}", "sphere", (0.005,), body=f"foot{index}")
            world.touch(f"foot{index}", "floor", 2e4, friction=0)
            world.watch_contact(f"foot{index}", f"foot{index}", "floor")


@pytest.mark.parametrize(
    ("kind", "places", "axis"),
    [
        ("line", [(0.05, 0), (-0.05, 0)], (0, 1, 0)),
        ("plane", [(0.06, 0), (-0.03, 0.05), (-0.03, -0.05)], (0.6, 0.8, 0)),
    ],
)
def test_a_line_or_a_plane_settles_onto_a_tilted_surface(kind, places, axis):
    sole = {"frame": "tip", "kind": kind, "axis": [1, 0, 0], "radius": 0.005}
    settings = {
        "rate": 500,
        "friction": {"gain": 0},
        "force_sensor": {"frame": "ft_sensor", "tool_from_urdf": True},
        "tasks": ["contacts", "tool"],
        "contacts": {"type": "contact", "contacts": ["sole"], "sole": sole},
        "tool": {"type": "motion_force", "frame": "tip"},
    }
    loop = Loop(opspace.Controller(puma_with_probe(rail=False), settings), Feet(places, axis), DOWN)
    loop.task.send("sole.force", [18])
    loop.run(3.0)
    loads = [np.linalg.norm(loop.plant.channel(f"foot{i}")[:3]) for i in range(len(places))]
    assert loads == pytest.approx([18 / len(places)] * len(places), abs=0.5)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"contacts.table.frame": "far_bal"}, "far_ball"),
        ({"contacts.table.frame": "world"}, "no joint moves"),
        ({"contacts.table.normal": [0, 0, 0]}, "table.normal"),
        ({"contacts.table.kind": "line"}, "table.axis"),
        ({"contacts.table.edge": [0, 1, 0]}, "table.edge"),
        ({"contacts.table.sensor": "force_senso"}, "force_sensor"),
        ({"contacts.contacts": []}, "at least one"),
    ],
)
def test_a_bad_contact_is_refused_by_name(changes, named):
    with pytest.raises(opspace.OpspaceError, match=named):
        controller_for("two_contacts", changes)


def test_a_bad_force_is_refused_and_changes_nothing():
    loop = Loop(controller_for("two_contacts"), Fixture(rail=False))
    for forces in ([5, -1], [5, 1e3], [5, np.nan], [5]):
        with pytest.raises(opspace.OpspaceError):
            loop.task.send("forces", forces)
    loop.run(0.02)
    assert loop.task.phase == "free"


@pytest.mark.parametrize("name", ["two-contacts", "three-contacts", "unknown-stiffness"])
def test_the_experiment_is_within_its_limits(name):
    result, _ = run_experiment(name, 0, {"experiment.compare": False})
    assert result["passed"], result["failures"]


def typical(name, seeds, metric):
    """The median, since stiction now and then gives one run a slow step."""
    results = [run_experiment(name, seed, {"experiment.compare": False})[0] for seed in seeds]
    return np.median(
        [(each["metrics"] | each["further_metrics"])[metric]["value"] for each in results]
    )


def test_joints_that_stick_do_not_delay_a_step():
    assert typical("two-contacts", range(5), "settling_time") < 0.28


def test_joints_that_creep_along_are_not_taken_for_stuck():
    assert typical("three-contacts", range(3), "force_error_sliding") < 1.5


def test_steps_are_also_timed_while_sliding_and_on_nearly_rigid_surfaces():
    result, _ = run_experiment("two-contacts", 0)
    further = {name: each["value"] for name, each in result["further_metrics"].items()}
    assert 0 < further["rise_time_sliding"] <= further["settling_time_sliding"]
    assert further["force_error_sliding_rigid"] > result["metrics"]["force_error_sliding"]["value"]
