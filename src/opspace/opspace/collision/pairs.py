"""Whether two links can touch, by sampling the joints between them."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from opspace.collision.motion import Motion
from opspace.collision.shapes import CLEARANCE, distances
from opspace.collision.surface import Surface
from opspace.tree import Array

_SAMPLES = 1500
_MEASURED = 500  # Of them, those at which the geometry is measured too
_OVERSHOOT = 0.005  # Of each joint's range, since a real joint may pass its limit a little

Capsules = Mapping[str, Array]


class Pair:
    """Two links that move against each other, in a sample of poses."""

    def __init__(
        self, first: str, second: str, motion: Motion, surfaces: Mapping[str, Surface]
    ) -> None:
        self.links = self._frames = first, second
        self._motion = motion
        self.surfaces = {link: surfaces[link] for link in self.links}
        self.columns = motion.columns(first, second)
        self.resolution = max(surface.spacing for surface in self.surfaces.values())
        self.margin = self.resolution + 0.001 * len(self.columns)
        """Geometry that a search cannot bring this close is taken never to touch."""
        span = motion.upper - motion.lower
        span = np.where(motion.turns, np.minimum(span, 2 * np.pi), span)
        self._lower, self._span = motion.lower - _OVERSHOOT * span, (1 + 2 * _OVERSHOOT) * span
        self._fractions = np.random.default_rng(0).random((_SAMPLES, len(self.columns)))

    def with_part(self, link: str, part: Surface, name: str) -> "Pair":
        """The same two links, of which one counts only by a part, under another name."""
        pair = Pair(*self._frames, self._motion, {**self.surfaces, link: part})
        first, second = (name if each == link else each for each in self.links)
        pair.links = first, second
        pair.surfaces = dict(zip(pair.links, pair.surfaces.values(), strict=True))
        return pair

    def _poses(self, fractions: Array) -> Array:
        whole = np.zeros((len(fractions), len(self._span)))
        whole[:, self.columns] = fractions
        return self._motion.relative(*self._frames, self._lower + whole * self._span)

    @property
    def poses(self) -> Array:
        """Of the second link in the frame of the first, where `gaps` are measured."""
        return self._poses(self._fractions[:_MEASURED])

    def _gaps(self, poses: Array) -> Array:
        first, second = self.surfaces.values()
        return first.gaps(second, poses)

    @cached_property
    def gaps(self) -> Array:
        """Between the links' geometry. Under `resolution`, they may touch."""
        return self._gaps(self.poses)

    def distances(self, capsules: Capsules, poses: Array | None = None) -> Array:
        first, second = (capsules[link] for link in self.links)
        return distances(first, second, self.poses if poses is None else poses)

    def blocked(self, capsules: Capsules, gap: float) -> float:
        """Of the poses with more than `gap` between the geometry, the fraction that is refused."""
        free = self.gaps > gap
        return float(np.mean(self.distances(capsules)[free] < CLEARANCE)) if free.any() else 1.0

    def shapes_stay_apart(self, capsules: Capsules) -> bool:
        # A search in more dimensions ends farther from the minimum.
        margin = 0.002 * len(self.columns)
        found = self.distances(capsules, self._poses(self._fractions))
        return self._stays_above(margin, found, lambda poses: self.distances(capsules, poses), 16)

    def never_touch(self, margin: float | None = None) -> bool:
        return self._stays_above(margin or self.margin, self.gaps, self._gaps, 6)

    def always_touch(self) -> bool:
        """Where surfaces cross, the nearest of their points are much closer than their spacing."""
        typical, most = np.quantile(self.gaps, [0.9, 1.0]) / self.resolution
        return bool(typical < 0.5 and most < 1)

    def _stays_above(
        self, margin: float, sampled: Array, measure: Callable[[Array], Array], tries: int
    ) -> bool:
        """Searches on from the nearest samples, by ever smaller random steps.

        Links often meet only with several joints at their limits, where samples seldom fall.
        """
        random, best = np.random.default_rng(1), np.argsort(sampled)[:10]
        fractions, least, rows = self._fractions[best], sampled[best], np.arange(len(best))
        for step in np.geomspace(0.25, 0.005, 6 + 2 * len(self.columns)):
            if least.min() <= margin:
                break
            moves = random.normal(0, step, (len(best), tries, len(self.columns)))
            moves *= random.random(moves.shape) < max(0.5, 2 / len(self.columns))
            tried = np.clip(fractions[:, None] + moves, 0, 1)
            found = measure(self._poses(tried.reshape(-1, len(self.columns)))).reshape(
                len(best), tries
            )
            better = found.min(axis=1) < least
            fractions[better] = tried[rows, found.argmin(axis=1)][better]
            least = np.minimum(least, found.min(axis=1))
        return bool(least.min() > margin)
