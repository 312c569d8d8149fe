"""Friction that is learnt while the arm moves, against the twins' true figures."""

import numpy as np
import pytest
from opspace_sim.envelope import run_trial
from opspace_sim.envelope.subjects import twin_subject
from opspace_sim.twin import Draw
from opspace_sim.world import World


def learnt(subject, trial, seed, changes=None):
    """Each joint's learnt friction and the true one, and the distance that it turned both ways."""
    _, trace = run_trial(subject, trial, seed, changes, signals=["friction.learnt"])
    speeds = trace["v"] * trace.period
    both_ways = np.minimum(speeds.clip(min=0).sum(axis=0), -speeds.clip(max=0).sum(axis=0))
    true = Draw(subject.twin, World(subject.robot, seed, {})).friction
    return trace.samples["friction.learnt"][1], true, both_ways


@pytest.mark.parametrize(
    ("name", "preset", "seed"), [("franka", None, 3), ("franka", "none", 4), ("ur-effort", None, 5)]
)
def test_joints_that_reverse_learn_their_true_friction(name, preset, seed):
    history, true, both_ways = learnt(twin_subject(name, preset), "circle", seed)
    reversed_ = both_ways > 0.1
    assert reversed_.sum() >= 2
    before, after = np.abs(history[[0, -1]] / true - 1)[:, reversed_].max(axis=1)
    assert after < min(0.15, before / 2)


def test_a_push_is_not_taken_for_friction():
    history, true, _ = learnt(twin_subject("franka"), "shove", 1)
    assert np.all(np.abs(history[-1] - true) < np.abs(history[0] - true) + 0.25 * true)


@pytest.mark.parametrize("name", ["franka", "ur-effort"])
def test_learning_shrinks_the_error_on_a_circle(name):
    fixed, learning = (
        run_trial(name, "circle", 2, {"friction.learn": learn})[0]["metrics"]["error"]["value"]
        for learn in (False, True)
    )
    assert learning < 0.75 * fixed
