"""Turns a gamepad's sticks into a push on a handle, or into a twist."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from opspace.errors import ArgumentError, ConfigError


@dataclass(frozen=True)
class Gamepad:
    """`axes` names the stick for each of six axes (-1: none), `scales` its value at full tilt.

    The defaults are a push, in N and N m.
    """

    axes: Sequence[int] = (0, 1, 4, -1, -1, 3)
    scales: Sequence[float] = (5.0, 5.0, 5.0, 0.0, 0.0, 1.0)
    enable_button: int = 4
    dead_zone: float = 0.1

    def __post_init__(self) -> None:
        if not (_six(self.axes) and all(isinstance(i, int) and i >= -1 for i in self.axes)):
            raise ConfigError(f"axes must be six whole numbers from -1 up, not {self.axes!r}")
        if not _six(self.scales):
            raise ConfigError(f"scales must be six finite numbers, not {self.scales!r}")
        if not (isinstance(self.enable_button, int) and self.enable_button >= 0):
            raise ConfigError(f"enable_button must be 0 or more, not {self.enable_button!r}")
        if not (isinstance(self.dead_zone, Real) and 0 <= self.dead_zone < 1):
            raise ConfigError(f"dead_zone must be from 0 to below 1, not {self.dead_zone!r}")

    def read(self, sticks: Sequence[float], buttons: Sequence[int]) -> list[float] | None:
        """The six values, or None unless the enable button is held."""
        if self.enable_button >= len(buttons) or max(self.axes) >= len(sticks):
            raise ArgumentError(
                f"the gamepad has {len(sticks)} axes and {len(buttons)} buttons: too few for"
                f" axes {list(self.axes)} and enable_button {self.enable_button}"
            )
        if not buttons[self.enable_button]:
            return None
        tilts = [sticks[axis] if axis >= 0 else 0.0 for axis in self.axes]
        if not all(map(math.isfinite, tilts)):
            raise ArgumentError("a stick's reading is not finite")
        return [scale * self._shaped(tilt) for scale, tilt in zip(self.scales, tilts, strict=True)]

    wrench = read  # Its name in release 0.1.

    def _shaped(self, tilt: float) -> float:
        beyond = max(min(abs(tilt), 1.0) - self.dead_zone, 0.0)
        return math.copysign(beyond / (1 - self.dead_zone), tilt)


def _six(values: object) -> bool:
    if not isinstance(values, Sequence) or len(values) != 6:
        return False
    return all(isinstance(value, Real) and math.isfinite(value) for value in values)
