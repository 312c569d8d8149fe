"""What keeps geared arms calm: each mechanism beside a run without it, and some hard cases."""

import numpy as np
import pytest
from opspace_sim.envelope import run_trial
from opspace_sim.envelope.subjects import twin_subject

from opspace_sim import twin


def value(subject, trial, seed, metric, changes=None):
    result, _ = run_trial(subject, trial, seed, changes)
    return np.inf if result["fault"] else result["metrics"][metric]["value"]


@pytest.mark.parametrize(
    ("name", "trial", "seed", "metric", "without"),
    [
        ("franka", "hard", 104, "sliding_error", {"observer.velocity_notch": 0}),
        ("ur-effort", "hard", 103, "sliding_error", {"friction.slip_damping": 0}),
        ("franka", "shove", 0, "departure", {"tool.stiffening": 1}),
    ],
)
def test_a_mechanism_pays(name, trial, seed, metric, without):
    assert value(name, trial, seed, metric, without) > 1.15 * value(name, trial, seed, metric)


def test_lower_gains_along_the_force_axis_calm_an_arm_whose_rotors_are_guessed():
    case = twin_subject("franka", "none"), "hard", 409, "sliding_error"
    assert value(*case) < 1.5 and value(*case, {"tool.contact_bandwidth": 100}) > 3


def test_joints_that_break_away_do_not_throw_the_tool_at_the_surface():
    assert max(value("ur-effort", "hard", seed, "peak_force") for seed in (102, 105, 108)) < 18


def test_the_hold_after_an_oscillation_does_not_ring():
    result, trace = run_trial(twin_subject("franka", basic=True), "hard", 6)
    assert result["fault"]
    assert np.abs(trace["v"][-300:]).max() < 0.05 and trace["force"][-1000:].max() == 0


def test_short_blows_of_twice_the_force_add_up_to_a_fault():
    result, _ = run_trial(twin_subject("ur-effort", basic=True), "soft", 2)
    assert "force_runaway" in result["fault"] and result["passed"]


def test_a_hard_landing_is_no_runaway():
    result, trace = run_trial(twin_subject("ur-position", basic=True), "hard", 403)
    assert trace["force"].max() > 25 and result["fault"] is None and result["passed"]


@pytest.mark.parametrize("seed", [0, 1])
def test_knowing_the_true_friction_makes_nothing_worse_on_foam(seed):
    subject = twin_subject("franka")
    true = twin.Draw(subject.twin, twin.World(subject.robot, seed, {})).friction.tolist()
    blind, informed = (
        run_trial(subject, "soft", seed, {"friction.static": friction})[0]["metrics"]
        for friction in (0.0, true)
    )
    for name in ("peak_force", "force_error", "sliding_error"):
        assert informed[name]["value"] < blind[name]["value"] + 0.3
        assert informed[name]["value"] < informed[name]["limit"]


@pytest.mark.parametrize("seed", [0, 1])
def test_coarse_encoders_cost_a_step_only_a_few_counts(seed, monkeypatch):
    draw = twin.Draw.__init__

    def coarse(self, *arguments):
        draw(self, *arguments)
        self.encoder_bits = 14

    monkeypatch.setattr(twin.Draw, "__init__", coarse)
    subject = twin_subject("ur-effort")
    lever = np.linalg.norm(subject.robot.jacobian(subject.start, subject.frame)[:3], 2)
    count = 1000 * lever * 2 * np.pi / 2**14
    assert value(subject, "step", seed, "error") < 4 * count
