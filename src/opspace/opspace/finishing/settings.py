"""What is to be finished, and how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opspace.finishing.part import FinishingError, finite
from opspace.robot import Array
from opspace.task import numbers

TILT_TOLERANCE = math.radians(1.0)
"""By this angle the part may be turned from where the plan has it."""


@dataclass(frozen=True)
class Settings:
    """Lengths are in metres, and angles in radians."""

    force: float
    pad_radius: float
    speed: float = 0.05
    spacing: float | None = None
    """The most between passes, along the surface. The default is the pad's radius."""
    margin: float | None = None
    """From the pad's centre to edges and holes. The default, its radius, lets nothing overhang."""
    region: Sequence[float] | None = None
    """A box in the part's frame: least x, y and z, then greatest. The two z may be left out."""
    facing: Sequence[float] = (0.0, 0.0, 1.0)
    """The direction in the root frame from which the part is worked."""
    max_slope: float = math.radians(45.0)
    """Surface whose normal is further than this from `facing` is left out."""
    direction: float | None = None
    """Of the passes, about `facing` from the root's x axis. The default is the longest way."""
    tolerance: float = 0.003
    """How far the part may be from where the plan has it."""

    def __post_init__(self) -> None:
        def check(name: str, low: float, high: float, unit: str, scale: float = 1.0) -> None:
            value = getattr(self, name)
            if value is None and name in ("spacing", "margin", "direction"):
                return
            if not low <= (given := scale * numbers(value, name, 1)[0]) <= high:
                raise FinishingError(
                    f"the {name.replace('_', ' ')} must be from {low:g} to {high:g} {unit},"
                    f" not {given:g}"
                )

        check("force", 0.1, 1e4, "N")
        check("pad_radius", 0.001, 0.5, "m")
        check("speed", 0.001, 1.0, "m/s")
        check("spacing", self.pad_radius / 10, 2 * self.pad_radius, "m")
        check("margin", self.pad_radius / 4, 1.0, "m")
        check("max_slope", 1, 70.0001, "degrees", 180 / math.pi)
        check("direction", -360, 360, "degrees", 180 / math.pi)
        check("tolerance", 0, 0.05, "m")
        if not np.linalg.norm(finite(self.facing, "facing", 3)) > 1e-6:
            raise FinishingError("'facing' must be a direction, not zero")
        if not (self.box[0] < self.box[1]).all():
            raise FinishingError("a region is its least x, y and z, and then its greatest")

    @property
    def box(self) -> Array:
        """The region's least and greatest corner."""
        box = np.array([[-np.inf] * 3, [np.inf] * 3])
        if self.region is not None:
            given = numbers(self.region, "region")
            if len(given) not in (4, 6):
                raise FinishingError(f"a region is four numbers or six, not {len(given)}")
            box[:, : len(given) // 2] = given.reshape(2, -1)
        return box
