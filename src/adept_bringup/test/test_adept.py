"""The description against Becker (2006, Appendix B)."""

import numpy as np
import pytest
from adept_bringup.model import robot

from opspace import OpspaceError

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
