"""The two experiments pass, and fail when what they are meant to show is taken away."""

import numpy as np

from opspace_sim import run_experiment


def test_two_arms_carry_the_box_and_sensors_improve_the_squeeze():
    sensed, _ = run_experiment("two-arm-carry", 3)
    blind, _ = run_experiment("two-arm-carry", 3, {"box.left.sensor": "", "box.right.sensor": ""})
    assert sensed["passed"], sensed["failures"]
    errors = [result["metrics"]["internal_force_error"]["value"] for result in (sensed, blind)]
    assert errors[1] > 1.5 * errors[0]


def test_too_much_squeeze_gain_is_backed_off():
    _, traces = run_experiment("two-arm-carry", 3, {"box.squeeze_gain": 8})
    assert traces["run"].outcome.success
    assert np.nanmax(np.abs(traces["run"]["squeeze_error"][traces["run"].time > 6])) < 3


def test_the_wrist_makes_the_fast_motion_near_mid_range():
    result, _ = run_experiment("macro-mini", 3)
    assert result["passed"], result["failures"]


def test_the_wrist_runs_out_of_range_without_its_pull():
    result, _ = run_experiment("macro-mini", 3, {"wrist.bandwidth": 0.1})
    assert any("of the way to a limit" in failure for failure in result["failures"])
