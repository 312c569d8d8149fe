"""`insert` with a `Peg`, on the twins with the files of `opspace init`, judged by the plant."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from insertion_app.experiments.peg import SETTINGS, judge_trials, scene
from late_link import cancelled, late
from opspace.packages import share_directory
from opspace.skills import Peg, Progress, insert
from opspace_sim.envelope.subjects import twin_subject
from scipy.spatial import KDTree

from opspace import ConfigError
from opspace_sim import Run, Trial, run_experiment, simulate

SIZES = {"diameter": 0.02, "clearance": 1e-4, "depth": 0.02, "uncertainty": 0.002}


def attempt(
    twin="ur-position", seed=500, told=None, truth=None, wrap=None, config=None, **settings
):
    arm = twin_subject(twin)
    peg, hole = scene(arm, seed, SETTINGS | settings)
    peg, hole, progress = replace(peg, **told or {}), replace(hole, **truth or {}), Progress()
    sequence = partial(insert, plan=peg, progress=progress)
    run = Run(arm.robot, arm.config | (config or {}), arm.start, sequence, 40.0, [hole])
    run.twin, run.sequence = arm.twin, wrap(sequence) if wrap else sequence
    trace = simulate(run, Trial(seed))
    return trace, progress, trace["hole tip"][-1, 2], np.linalg.norm(trace["hole"], axis=1)


@pytest.mark.parametrize(
    ("twin", "settings"),
    [
        ("franka", {}),
        ("ur-position", {}),
        ("ur-position", {"chamfer": 0.0}),
        ("ur-position", {"square": True}),
        ("ur-position", {"lower": 0.006}),
        ("ur-position", {"uncertainty": 0.0, "degrees": 0.0}),
        ("xarm", {"diameter": 0.008, "depth": 0.012, "length": 0.1}),
    ],
)
def test_the_peg_is_seated_at_the_first_attempt_and_left_unloaded(twin, settings):
    trace, progress, depth, force = attempt(twin, **settings)
    wanted = settings.get("depth", 0.02)
    assert trace.outcome.success and progress.attempt == 1, trace.outcome.message
    assert depth == pytest.approx(wanted, abs=2e-4)
    assert progress.depth == pytest.approx(wanted, abs=3e-4)
    assert force.max() < 40 and force[-1] < 4 and trace.time[-1] < (10 if settings else 8)


@pytest.mark.parametrize(
    ("cause", "twin", "changes"),
    [
        ("not_found", "ur-position", {"shallower": 0.02}),
        ("jam", "ur-position", {"shallower": 0.012}),
        ("jam", "franka", {"depth": 0.008, "shallower": 0.001}),
        ("jam", "ur-position", {"shallower": 0.004, "lower": 0.004}),
        ("not_found", "ur-position", {"shallower": 0.02, "lower": 0.02}),
        ("jam", "ur-position", {"truth": {"clearance": -0.0006}}),
        ("no_contact", "ur-position", {"lower": 0.1, "told": {"approach_distance": 0.005}}),
        ("no_bottom", "ur-position", {"depth": 0.008, "truth": {"depth": 0.1}}),
        ("timeout", "ur-position", {"told": {"timeout": 4.5}}),
        ("force_limit", "ur-position", {"shallower": 0.01, "told": {"max_force": 25.0}}),
    ],
)
def test_a_wrong_hole_is_no_success_and_the_peg_is_backed_out(cause, twin, changes):
    told = {"max_attempts": 1} | changes.get("told", {})
    trace, _, depth, force = attempt(twin, **changes | {"told": told})
    assert trace.outcome.cause == cause, trace.outcome.message
    assert depth < -0.0005 and force.max() < 45 and force[-1] == 0


def test_a_peg_that_sticking_joints_lift_as_they_unload_is_pressed_home_again():
    trace, _, depth, _ = attempt("ur-effort", 1001)
    assert trace.outcome.success and depth > 0.0195


def test_a_through_hole_takes_the_peg_as_deep_as_asked():
    trace, _, depth, _ = attempt(depth=0.008, truth={"depth": 0.1}, told={"through": True})
    assert trace.outcome.success and depth == pytest.approx(0.008, abs=5e-4)


def test_with_no_position_the_hole_lies_ahead_of_the_peg():
    plan = Peg.load(share_directory("insertion_app") / "config" / "peg.yaml")
    trace, _, depth, _ = attempt(wrap=lambda _: partial(insert, plan=plan))
    assert trace.outcome.success and depth > 0.0195


def test_a_hole_beyond_one_attempts_capture_is_found_by_a_later_one():
    told = {"uncertainty": 0.005}
    peg, _ = scene(twin_subject("ur-position"), 500, SETTINGS)
    truth = {"position": peg.position + np.array([0.005, 0, 0])}
    trace, progress, depth, _ = attempt(told=told, truth=truth, diameter=0.006, depth=0.006)
    assert trace.outcome.success and depth > 0.0055 and progress.attempt > 1


@pytest.mark.parametrize("uncertainty", [0.005, 0.0051, 0.012, 0.016])
def test_the_aims_cover_the_uncertainty(uncertainty):
    peg, random = Peg(**SIZES | {"uncertainty": uncertainty}), np.random.default_rng(0)
    holes = uncertainty * random.uniform(size=2000) ** 0.2 * np.exp(7j * random.uniform(size=2000))
    nearest, _ = KDTree(peg.aims).query(np.column_stack([holes.real, holes.imag]))
    assert nearest.max() <= peg.capture and not peg.aims[0].any()


@pytest.mark.parametrize("twin", ["franka", "ur-position"])
def test_100_ms_of_delay_each_way_do_no_harm(twin):
    trace, _, depth, force = attempt(twin, 501, wrap=partial(late, steps=10), depth=0.01)
    assert trace.outcome.success and depth > 0.0098 and force.max() < 45, trace.outcome.message


@pytest.mark.parametrize("stage", ["search", "align"])
def test_a_cancel_unloads_the_peg_where_it_is(stage):
    def when(_, status):
        return status.stage == stage and status.progress > 0.3

    trace, _, depth, force = attempt(wrap=partial(cancelled, when=when))
    assert trace.outcome.value.cause == "cancelled"
    assert force[-1] < 3 and -0.001 < depth < 0.006 and np.abs(trace["v"][-1]).max() < 1e-3


@pytest.mark.parametrize(
    ("config", "cause", "words"),
    [
        ({"force_sensor.bias": [0, 0, 15, 0, 0, 0]}, "not_free", "tare it"),
        ({"tool.zero_force": True}, "refused", "zero_force"),
        ({"force_sensor.max_force": 14.0}, "fault", "force_limit"),
    ],
)
def test_what_the_controller_cannot_do_is_named(config, cause, words):
    outcome = attempt(config=config)[0].outcome
    assert outcome.cause == cause and words in outcome.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"diameter": 20}, "diameter must be a number"),
        ({"clearance": 0.1}, "both are in m"),
        ({"depth": 0.002}, "depth must be at least"),
        ({"uncertainty": 0.05}, "attempts"),
        ({"position": [0, np.nan, 0]}, "position must be three numbers"),
        ({"quaternion": [0, 0, 0, 0]}, "unit length"),
        ({"axis": [0, 0, 0]}, "direction"),
        ({"square": "yes"}, "true or false"),
        ({"press_force": 60}, "max_force"),
    ],
)
def test_a_bad_peg_is_refused(changes, words):
    with pytest.raises(ConfigError, match=words):
        Peg(**SIZES | changes)


def test_the_campaign_allows_two_clean_misses_in_a_hundred_and_nothing_worse():
    robot = {"experiment.robot": "ur-position"}
    hit = run_experiment("peg-insertion", 1)[0]
    miss = run_experiment("peg-insertion", 1, robot | {"experiment.shallower": 0.02})[0]
    assert hit["passed"] and not miss["passed"] and not judge_trials([hit] * 98 + [miss] * 2)
    assert "97 of 100" in judge_trials([hit] * 97 + [miss] * 3)[0]
    false = miss | {"failures": ["false_success is 1, over its limit of 0"]}
    assert "false_success" in judge_trials([hit] * 99 + [false])[0]
    slow = hit | {"metrics": hit["metrics"] | {"duration": {"value": 9.0}}}
    assert "median" in judge_trials([slow] * 3)[0]


def test_learnt_friction_is_left_to_damp_a_peg_that_lands():
    assert attempt("franka", 1012)[3].max() < 30
