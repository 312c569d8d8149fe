"""Each experiment on one seed, and the rules by which they are judged."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from insertion_app.experiments.cells import HOLE, RAIL
from insertion_app.experiments.unaided import judge_trials
from insertion_app.geometry import box
from insertion_app.scenes import contact_force, lug_poses, verdict
from opspace_sim.load_friction import LoadFriction
from opspace_sim.runner import perform, simulate

from opspace import OpspaceError
from opspace_sim import World, find_experiment, run_experiment

run_once = cache(run_experiment)


@pytest.mark.parametrize(
    "name",
    [
        "adept-contact",
        "adept-peg",
        "adept-two-lug",
        "adept-two-lug-unaided",
        "heavylift-insertion",
        "heavylift-spiral",
        "heavylift-unaided",
    ],
)
def test_the_experiment_is_within_its_limits(name):
    result, _ = run_once(name, 2)
    assert result["passed"], result["failures"]


def one_run(experiment, seed, name):
    experiment = find_experiment(experiment)
    trial = experiment.trial(seed)
    return simulate(next(run for run in experiment.runs(trial) if run.name == name), trial)


def test_friction_compensation_does_not_chatter_while_the_peg_slides_along_a_wall():
    trace = one_run("adept-contact", 1004, "corner")
    along = lug_poses(trace)[0][:, 1]
    sliding = (along > -0.02) & (along < -0.005)
    assert sliding.sum() > 200
    assert np.ptp(contact_force(trace)[sliding, 0]) < 5


def test_the_operator_feels_a_lug_that_its_push_holds_on_the_chamfer():
    trace = one_run("adept-two-lug", 1008, "sighted")
    assert trace["rear"][trace.during("sweep"), 2].max() < 0.0025
    assert verdict(RAIL.fixture, trace).duration < 10


def test_the_hole_is_as_stiff_as_published():
    trace = run_experiment("adept-peg-unaided")[1]["unaided"]
    seating = np.flatnonzero(trace.during("seat"))[-50:]
    sunk = lug_poses(trace)[0][seating, 2] - HOLE.fixture.home[2]
    assert contact_force(trace)[seating, 2].mean() / sunk.mean() == pytest.approx(1.99e5, rel=0.05)


def test_a_peg_that_passed_through_a_part_is_not_inserted():
    trace = run_once("adept-peg", 2)[1]["sighted"]
    assert verdict(HOLE.fixture, trace).inserted
    lid = box((-0.1, 0.1), (-0.1, 0.1), (0.01, 0.012))
    assert not verdict(replace(HOLE.fixture, solids=(lid,)), trace).inserted


def test_the_operator_acts_on_what_happened_a_delay_ago():
    for delay in (0.25, 0.6):
        trace = run_experiment("adept-peg", 2, {"experiment.delay": delay})[1]["sighted"]
        touched = trace.time[np.argmax(contact_force(trace)[:, 2] > 0)]
        noticed = {stage: time for time, stage in trace.stages[::-1]}["stir"]
        assert delay < noticed - touched < delay + 0.25
    with pytest.raises(OpspaceError, match="delay"):
        run_experiment("adept-peg", changes={"experiment.delay": -1.0})


def test_five_clean_misses_in_a_hundred_pass_and_nothing_worse():
    hit = run_once("adept-two-lug-unaided", 2)[0]
    miss = run_experiment("adept-peg-unaided", changes={"experiment.miss": 0.3})[0]
    assert not miss["passed"] and miss["metrics"]["unclean"]["value"] == 0
    assert judge_trials([hit] * 95 + [miss] * 5) == []
    assert "94 of 100" in judge_trials([hit] * 94 + [miss] * 6)[0]
    rough = {**miss, "failures": [*miss["failures"], "peak_force is 300, over its limit of 200"]}
    assert "peak_force" in judge_trials([hit] * 99 + [rough])[0]


def test_the_scripted_insertion_uses_the_friction_that_was_learnt():
    experiment = find_experiment("heavylift-scripted")
    trial = experiment.trial(2)
    learning, insertion = experiment.runs(trial)
    result = perform(experiment, trial, [learning, insertion])[0]
    assert result["passed"], result["failures"]
    assert 1.5 < result["further_metrics"]["alignment_time"]["value"] < 3
    assert sorted(trial.gains) == experiment.hand_set_gains()
    config, laws = (
        insertion.controller(trial).config,
        LoadFriction(World(insertion.robot, 2, {})).laws,
    )
    joints = ("joint4", "joint6")
    used = np.array([config[f"joint_friction.models.{joint}.coulomb"] for joint in joints])
    true = np.array([laws[joint][0].coulomb for joint in joints])
    nominal = insertion.robot.joint_property("friction_coulomb")[[3, 5]]
    assert (np.abs(used - true) < np.abs(nominal - true)).all()
