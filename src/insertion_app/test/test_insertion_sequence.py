"""The sequences when things go wrong, judged by the plant's true state."""

from dataclasses import replace

import numpy as np
import pytest
from insertion_app.experiments.by_operator import operated
from insertion_app.experiments.cells import HOLE, RAIL, WING
from insertion_app.geometry import box
from insertion_app.scenes import contact_force, lug_poses, verdict
from opspace.sequence import Sequencer, wait
from opspace.skills import Progress, insert, supervise

from opspace_sim import ForceSensor, Trial, simulate

BESIDE = (0.005, 0.0, -0.01)


def attempt(cell, offset=BESIDE, parts=(), cancel_at=np.inf, parameters=None, **changes):
    """The outcome, the progress and the trace, which goes on for a second after the end."""
    progress, plan = Progress(), replace(cell.plan, **changes)

    def steps(link):
        sequencer = Sequencer(link, insert(link, plan, progress))
        while not sequencer.step():
            if link.time > cancel_at:
                sequencer.cancel()
            yield sequencer.status
        ended.append(sequencer.outcome)
        while not link.fault and len(ended) < 100:
            ended.append(None)
            yield from wait(link, 0.005, "after")

    ended = []
    trace = simulate(cell.run(steps, 30.0, offset, parts=parts, parameters=parameters or {}))
    return ended[0] if ended else trace.outcome, progress, trace


def with_solids(cell, solids):
    return replace(cell, fixture=replace(cell.fixture, solids=tuple(solids)))


def assert_backed_out(cell, trace):
    assert lug_poses(trace)[0][-1, 2] < -0.009
    assert np.abs(trace["v"][-100:]).max() < 2e-3
    assert verdict(cell.fixture, trace).peak_force < cell.plan.max_force


def test_a_peg_that_lands_in_the_hole_measures_its_depth_and_searches_for_nothing():
    outcome, progress, trace = attempt(HOLE, (0, 0, -0.01), max_attempts=1)
    assert outcome.success and verdict(HOLE.fixture, trace).inserted
    assert not trace.during("search").any()
    assert progress.depth == pytest.approx(0.025, abs=5e-4)
    assert np.abs(contact_force(trace)[-1]).max() < 2


def test_a_peg_that_drops_far_onto_an_obstruction_is_not_seated():
    cell = with_solids(HOLE, [*HOLE.fixture.solids, box((-0.1, 0.1), (-0.1, 0.1), (0.015, 0.03))])
    outcome, _, trace = attempt(cell, (0, 0, -0.015), max_attempts=1)
    assert outcome.cause == "jam" and "15.1 mm deep" in outcome.message
    assert_backed_out(cell, trace)


def test_an_obstructed_hole_is_retried_and_then_given_up():
    cell = with_solids(HOLE, [*HOLE.fixture.solids, box((-0.1, 0.1), (-0.1, 0.1), (0.018, 0.03))])
    outcome, progress, trace = attempt(cell, (-0.005, 0, -0.01), max_attempts=2)
    assert (outcome.cause, progress.attempt) == ("jam", 2)
    assert "mm deep" in outcome.message
    assert_backed_out(cell, trace)


def test_lugs_stopped_under_the_lips_slide_back_and_come_out():
    cell = with_solids(RAIL, [*RAIL.fixture.solids, box((-0.1, 0.1), (-0.3, -0.2), (0.005, 0.03))])
    outcome, _, trace = attempt(cell, max_attempts=1)
    assert outcome.cause == "jam" and "along the slot" in outcome.message
    assert_backed_out(cell, trace)


def test_lugs_that_nothing_holds_are_not_called_locked():
    cell = with_solids(RAIL, [part for part in RAIL.fixture.solids if part.half_size[2] > 0.003])
    # With no lip to stop it, `locate` would use up the slide. So start where that would end.
    outcome, _, trace = attempt(cell, (0.003, 0.016, -0.01), max_attempts=1, locate=False)
    assert outcome.cause == "jam" and "came out" in outcome.message
    assert_backed_out(cell, trace)


@pytest.mark.parametrize(
    ("cause", "offset", "changes"),
    [
        ("not_found", (0.02, 0, -0.01), {"search_radius": 0.004, "max_attempts": 1}),
        ("no_contact", (0.2, 0, -0.01), {"approach_distance": 0.03}),
        ("timeout", BESIDE, {"timeout": 1.5}),
        ("force_limit", BESIDE, {"max_force": 21, "side_force": 5}),
    ],
)
def test_a_failure_names_its_cause_and_backs_out(cause, offset, changes):
    outcome, progress, trace = attempt(HOLE, offset, **changes)
    assert (outcome.cause, progress.attempt) == (cause, 1)
    assert_backed_out(HOLE, trace)


def test_the_heavy_payload_backs_out_of_a_blocked_slot():
    cell = with_solids(WING, [*WING.fixture.solids, box((-0.1, 0.1), (0, 1), (0.015, 0.05))])
    outcome, _, trace = attempt(cell, (-0.008, 0, -0.02), max_attempts=1)
    assert outcome.cause == "jam"
    assert lug_poses(trace)[0][-1, 2] < -0.015
    assert verdict(cell.fixture, trace).peak_force < cell.plan.max_force


def test_a_cancel_lets_go_where_the_payload_is():
    outcome, _, trace = attempt(HOLE, (0.02, 0, -0.01), cancel_at=2.5)
    assert outcome.cause == "cancelled"
    positions, force = lug_poses(trace)[0], contact_force(trace)[:, 2]
    assert force[2300:2500].mean() > 15 and abs(force[-1]) < 2
    assert np.linalg.norm(positions[-1] - positions[2500]) < 0.004


class Unplugged(ForceSensor):
    def sense(self, plant):
        super().sense(plant)
        if plant.time > 2.0:
            plant.wrenches[0] = np.nan


def test_a_dead_force_sensor_ends_the_insertion():
    outcome, _, trace = attempt(HOLE, (0.02, 0, -0.01), [Unplugged("contact_sensor")])
    assert outcome.cause == "fault" and "force_sensor_stale" in outcome.message
    assert trace.time[-1] < 2.1


def test_a_payload_that_is_not_free_is_not_tared():
    outcome, progress, _ = attempt(HOLE, parameters={"force_sensor.bias": [0, 0, 15, 0, 0, 0]})
    assert (outcome.cause, progress.attempt) == ("not_free", 0)


def test_a_locked_axis_is_refused():
    outcome, _, _ = attempt(RAIL, parameters={"tool.admittance": [0.002] * 3 + [0] * 3})
    assert outcome.cause == "refused" and "admittance" in outcome.message


@pytest.mark.parametrize("blocked", [False, True])
def test_supervision_succeeds_only_when_the_operator_has_locked_the_lugs(blocked):
    stop = [box((-0.1, 0.1), (-0.3, -0.2), (0.005, 0.03))] * blocked
    cell = with_solids(RAIL, [*RAIL.fixture.solids, *stop])
    trial = Trial(settings={"delay": 0.25, "sight_error": 0.005})
    run = operated(cell, trial, "sighted", (0.005, -0.008, -0.02), (0, 0, 0.02))
    run.sequence = lambda link: supervise(link, replace(cell.plan, timeout=7))
    trace = simulate(run, trial)
    assert trace.outcome.cause == ("timeout" if blocked else "")
    assert verdict(cell.fixture, trace).inserted != blocked
