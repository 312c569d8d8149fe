"""Bandwidth and margins, read from a frequency response."""

from dataclasses import dataclass

import control
import numpy as np
from numpy.typing import NDArray

from opspace.identify import DataError

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]

FREQUENCIES = np.geomspace(1e-3, 1e3, 2401)  # Hz
HALF_POWER = 0.5**0.5


@dataclass(frozen=True)
class Response:
    """A loop's open and closed responses at `frequencies`, in Hz."""

    frequencies: Array
    open_loop: Complex
    closed_loop: Complex

    @property
    def bandwidth(self) -> float:
        """Where the closed loop first falls 3 dB, in Hz."""
        sizes = np.abs(self.closed_loop)
        index = int(np.argmax(np.append(sizes, 0.0) < HALF_POWER))
        if index in (0, len(sizes)):
            return np.inf if index else 0.0
        pair = [index, index - 1]
        return float(np.interp(HALF_POWER, sizes[pair], self.frequencies[pair]))

    @property
    def phase_margin(self) -> float:
        """The least over all crossings of unit gain, in degrees."""
        sizes, phases = np.abs(self.open_loop), np.degrees(np.unwrap(np.angle(self.open_loop)))
        margins = control.stability_margins((sizes, phases, 2 * np.pi * self.frequencies))
        return float(margins[1])


def require(values: dict[str, float], *, zero: bool = False) -> None:
    """Refuse a value that is not finite and positive, or zero where that is allowed."""
    for name, value in values.items():
        if not (np.isfinite(value) and (value > 0 or (zero and value == 0))):
            wanted = "zero or positive" if zero else "positive"
            raise DataError(f"{name.replace('_', ' ')} must be {wanted} and finite, not {value:g}")
