"""The description against Becker (2006, Appendix B), and the square path."""

import numpy as np
import pytest
from adept_bringup.experiments import square_error
from adept_bringup.plant import robot

from opspace import OpspaceError
from opspace_sim import run_experiment

# Table 16: mass, centre of mass from the quill's axis, and inertia about the centre of mass.
PAYLOADS = {"peg": (2.09, 0.206, 0.047), "two_lug": (2.83, 0.039, 0.125)}


@pytest.mark.parametrize("payload", PAYLOADS)
def test_effective_inertias_are_the_published_ones(payload):
    arm, (mass, offset, inertia) = robot(payload), PAYLOADS[payload]
    for elbow, wrist in np.random.default_rng(0).uniform(-2.3, 2.3, (5, 2)):
        # Joint 4's axis points down, so it turns the other way.
        from_elbow = 0.375 * np.exp(1j * elbow) + offset * np.exp(1j * (elbow - wrist))
        expected = [
            5.20 + 1.37 * np.cos(elbow) + inertia + mass * abs(0.425 + from_elbow) ** 2,
            0.958 + inertia + mass * abs(from_elbow) ** 2,
            1.02 + mass,
            6.4e-4 + inertia + mass * offset**2,
        ]
        assert np.diag(arm.inertia([0.3, elbow, 0.1, wrist])) == pytest.approx(expected, rel=1e-4)


def test_an_unknown_payload_is_refused():
    with pytest.raises(OpspaceError, match="peg or two_lug"):
        robot("three_lug")


def test_the_error_is_the_distance_from_the_nearest_edge():
    points = np.array([[0, -0.05], [0.003, 0.004], [-0.05, -0.05], [-0.04, -0.102]])
    assert square_error(points, 0.1) == pytest.approx([0, 0.005, 0.05, 0.002])


def test_the_square_is_followed_and_each_compensation_helps():
    result, traces = run_experiment("adept-square")
    assert result["passed"], result["failures"]
    mean = {name: t["path_error"][t.during("second lap")].mean() for name, t in traces.items()}
    assert max(mean["standard"], mean["composite"], mean["feed-forward"]) < 0.5 * mean["none"]


def test_a_speed_of_zero_is_refused():
    with pytest.raises(OpspaceError, match="experiment.speed"):
        run_experiment("adept-square", changes={"experiment.speed": 0.0})
