"""Whatever the tasks, requests and readings, a differential base is sent nothing sideways."""

import pytest
from random_ticks import CASES, check


# A mid_range task takes no base.
@pytest.mark.parametrize("seed", [i for i, case in enumerate(CASES) if case[0] != "mid_range"])
def test_random_input_on_a_differential_base(seed):
    check(seed, differential=True)
