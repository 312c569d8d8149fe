"""The AdeptOne follows a square."""

import numpy as np
import pytest
from insertion_app.experiments.square import square_error

from opspace import OpspaceError
from opspace_sim import run_experiment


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
