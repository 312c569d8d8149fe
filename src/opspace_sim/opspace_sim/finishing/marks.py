"""What the true pad did to each cell of the surface."""

from dataclasses import dataclass

import numpy as np
from opspace.finishing import Passes
from opspace.finishing.part import Mask
from opspace.robot import Array


@dataclass(frozen=True, eq=False)
class Marks:
    """Grids like the surface's. A cell counts while it presses into the pad's face."""

    dwell: Array
    """Seconds."""
    first_time: Array
    force: Array
    """The mean of the pad's whole force (N) while a stroke passed; NaN where none did."""
    impulse: Array
    """The integral of the pressure over time (Pa s)."""

    @property
    def touched(self) -> Mask:
        return self.dwell > 0


def marks_of(
    passes: Passes, stiffness: float, times: Array, pads: Array, forces: Array, period: float
) -> Marks:
    """`pads` has the pad's true position and outward normal, in the surface's frame.

    `forces` is NaN where it is not to count, as while the force is taken up.
    """
    surface, radius = passes.surface, passes.settings.pad_radius
    dwell, count, force, depth = np.zeros((4, *surface.top.shape))
    first = np.full(surface.top.shape, np.inf)
    xs, ys = (surface.cell * np.arange(count) for count in surface.top.shape)
    top = np.where(np.isfinite(surface.top), surface.top, np.nan)
    for time, pad, pressing in zip(times, pads, forces, strict=True):
        i = slice(*np.searchsorted(xs, [pad[0] - radius, pad[0] + radius]))
        j = slice(*np.searchsorted(ys, [pad[1] - radius, pad[1] + radius]))
        x, y, z = xs[i, None] - pad[0], ys[j] - pad[1], top[i, j] - pad[2]
        into = x * pad[3] + y * pad[4] + z * pad[5]
        under = (into > 0) & (x * x + y * y + z * z - into * into <= radius**2)
        dwell[i, j] += under
        if not np.isnan(pressing):
            count[i, j] += under
            force[i, j] += under * pressing
        depth[i, j] += np.where(under, into, 0.0)
        np.minimum(first[i, j], time, out=first[i, j], where=under)
    modulus = stiffness / (np.pi * radius**2)
    mean = force / np.where(count > 0, count, np.nan)
    return Marks(dwell * period, first, mean, modulus * depth * period)
