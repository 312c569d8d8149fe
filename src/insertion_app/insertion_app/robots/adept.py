"""The AdeptOne in the simulator."""

from collections.abc import Callable, Sequence
from typing import Any

from adept_bringup.model import READY, config, robot
from numpy.typing import ArrayLike
from opspace.sequence import Link, Steps
from opspace_sim.load_friction import LoadFriction

from opspace_sim import Part, Run


def adept_run(
    sequence: Callable[[Link], Steps],
    duration: float,
    *,
    payload: str = "two_lug",
    start: ArrayLike = READY,
    scene: Sequence[Part] = (),
    **options: Any,
) -> Run:
    """A run under the arm's own controller file. `options` are those of `Run`."""
    arm = robot(payload)
    return Run(arm, config(), start, sequence, duration, scene, friction=LoadFriction, **options)
