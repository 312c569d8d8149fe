"""The fine waves on every surface that a scene lets something touch."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from opspace_sim.world import Part

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

Array = NDArray[np.float64]
AMPLITUDE = 10e-6
"""Metres. The waves together have the RMS height of one wave of this amplitude."""
_WAVELENGTHS = (0.005, 0.05)  # m
_COUNT = 6


class Waviness(Part):
    """Raises and lowers each surface under the shape that touches it, by MuJoCo's contact margin.

    The height is a sum of plane waves through space, so a surface of any shape cuts a pattern from
    them. The seed draws their directions and phases, and a wavelength in each part of the range.
    """

    def start(self, plant: "Plant") -> None:
        world, model = plant.world, plant.model
        random = world.random("waviness")
        edges = np.geomspace(*_WAVELENGTHS, _COUNT + 1)
        directions = random.standard_normal((3, _COUNT))
        directions /= np.linalg.norm(directions, axis=0)
        self._wave_vectors = 2 * np.pi * directions / random.uniform(edges[:-1], edges[1:])
        self._phases = random.uniform(0, 2 * np.pi, _COUNT)
        self._amplitudes = np.full(_COUNT, AMPLITUDE * world.scale("waviness") / np.sqrt(_COUNT))
        self._pairs = np.array([model.pair(contact.name).id for contact in world.contacts])
        self._shapes = np.array([model.geom(contact.shape).id for contact in world.contacts])
        self._places, self._margins = plant.data.geom_xpos, model.pair_margin

    def height(self, points: Array) -> Array:
        heights: Array = np.sin(points.dot(self._wave_vectors) + self._phases).dot(self._amplitudes)
        return heights

    def step(self, plant: "Plant") -> None:
        self._margins[self._pairs] = self.height(self._places.take(self._shapes, 0))
