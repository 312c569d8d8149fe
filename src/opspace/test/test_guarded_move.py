"""`guarded_move`, on the twins with the files of `opspace init`, judged by the plant."""

from functools import partial

import numpy as np
import pytest
from late_link import cancelled, late
from opspace.skills import guarded_move
from opspace_sim.envelope.subjects import twin_subject

from opspace import Sphere
from opspace_sim import ElasticSurface, Run, Trial, simulate

SLANT = np.array([0.6, -0.48, -0.64])  # No axis of the tool, nor of the root.
GAP = 0.004


def move(twin, stiffness=2e4, wrap=lambda each: each, gap=GAP, **given):
    arm = twin_subject(twin)
    at = arm.robot.pose(arm.start, arm.frame)[0]
    wall = ElasticSurface(arm.frame, at, -SLANT, stiffness, gap=gap, hardest=arm.twin.hardest)
    given = {"direction": 2 * SLANT, "distance": 0.02, "speed": 0.003} | given
    run = Run(arm.robot, arm.config, arm.start, wrap(partial(guarded_move, **given)), 10.0, [wall])
    run.twin = arm.twin
    trace = simulate(run, Trial(11))
    travel = (trace[arm.frame][:, :3] - trace[arm.frame][0, :3]) @ SLANT
    return trace.outcome, np.linalg.norm(trace["contact"], axis=1), travel


@pytest.mark.parametrize(
    ("twin", "stiffness", "delay"), [("franka", 1e6, 0), ("ur-position", 2e5, 5), ("xarm", 2e4, 5)]
)
def test_it_stops_at_a_wall_in_any_direction_and_leaves_it_unloaded(twin, stiffness, delay):
    outcome, force, _ = move(twin, stiffness, partial(late, steps=delay) if delay else lambda s: s)
    assert outcome.success, outcome.message
    assert outcome.value.distance == pytest.approx(GAP, abs=0.001)
    assert 4 < force.max() < 25 and force[-1] < 3.5


def test_it_gives_up_after_its_distance_and_stops_when_cancelled():
    outcome, force, travel = move("ur-position", distance=0.002)
    assert (
        outcome.cause == "no_contact"
        and force.max() == 0
        and travel[-1] == pytest.approx(0.002, abs=5e-4)
    )
    early = partial(cancelled, when=lambda _, status: status.progress > 0.05)
    outcome, force, travel = move("ur-position", wrap=early)
    assert outcome.value.cause == "cancelled" and force.max() == 0 and travel[-1] < 0.002


def test_an_obstacle_that_holds_it_back_is_the_cause():
    def among_obstacles(sequence):
        def run(link):
            yield
            position = link.task("tool").pose[0]
            link.set_obstacle("post", Sphere(position + 0.2 * SLANT, 0.1))
            return (yield from sequence(link))

        return run

    outcome, force, _ = move("ur-position", wrap=among_obstacles, gap=0.5, distance=0.2, speed=0.05)
    assert outcome.cause == "blocked:post" and force.max() == 0


@pytest.mark.parametrize(
    "given", [{"direction": [0, 0, 0]}, {"direction": [np.nan, 0, 1]}, {"force": 0}, {"speed": 1}]
)
def test_a_bad_argument_is_refused(given):
    outcome, _, travel = move("ur-position", **given)
    assert outcome.cause == "refused" and next(iter(given)) in outcome.message and len(travel) < 20
