"""The AdeptOne in the simulator."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike
from opspace.packages import share_directory
from opspace.sequence import Link, Steps
from opspace_sim.load_friction import LoadFriction

import opspace
from opspace_sim import Part, Run

READY = (-0.7, 1.5, 0.08, 0.8)
"""Joints that hold the payload across the arm's reach, with the elbow near a right angle."""


def robot(payload: str = "two_lug") -> opspace.Robot:
    """The arm with its "peg" or "two_lug" payload."""
    path = share_directory("adept_bringup") / "urdf" / "adept.urdf.xacro"
    return opspace.Robot.from_urdf(path, mappings={"payload": payload})


def config() -> Path:
    return share_directory("adept_bringup") / "config" / "adept.yaml"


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
