"""Turns a point cloud into obstacles, without the robot and the workpiece (docs/perception.md)."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from opspace.collision import CollisionModel
from opspace.collision.segments import to_points
from opspace.errors import ArgumentError, ConfigError, ModelError
from opspace.finishing.part import Frame, Mask, Part, finite
from opspace.obstacles import MAX_POINTS, Points
from opspace.robot import Array, Robot

Cells = NDArray[np.int64]

_ZONES = ((0.0, 1, 1 / 2), (0.2, 2, 1 / 4), (0.5, 4, 1 / 4))
"""From which distance to the robot, in m; the least edge, in cells; the fraction of the points."""
_FLOOR = 0.05  # m
_BATCH = 20_000


def _require(name: str, value: object, least: float, most: float, unit: str = " m") -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and least <= float(value) <= most):
        raise ConfigError(f"{name} must be from {least:g} to {most:g}{unit}, not {value!r}")


@dataclass(frozen=True)
class CloudSettings:
    padding: float = 0.02
    """Points this near to the robot's shapes are taken for the robot."""
    cell: float = 0.02
    """The edge of the smallest cube whose points become one ball."""
    reach: float = 1.0
    """Points farther than this from the robot's shapes are dropped."""
    floor: float | None = None
    """Points below this height in the root frame are dropped. Without it, only a mobile base's
    floor is, since the base would otherwise stand in an obstacle."""
    max_points: int = 3 * MAX_POINTS // 4

    def __post_init__(self) -> None:
        _require("padding", self.padding, 0, 0.5)
        _require("cell", self.cell, 0.002, 0.5)
        _require("reach", self.reach, 0.1, 20)
        if self.floor is not None:
            _require("floor", self.floor, -1e4, 1e4)
        _require("max_points", self.max_points, 32, MAX_POINTS, "")
        if not isinstance(self.max_points, Integral):
            raise ConfigError(f"max_points must be a whole number, not {self.max_points!r}")


class Workpiece:
    """What lies within `padding` of a part's surface, or of a box given as centre and edges."""

    def __init__(self, shape: Part | ArrayLike, padding: float = 0.05) -> None:
        _require("the workpiece's padding", padding, 0.005, 1)
        self._padding, self._surface = padding, None
        if isinstance(shape, Part):
            points = shape.frame.apply(shape.samples(padding / 4))
            self._surface, self._box = KDTree(points), (points.min(axis=0), points.max(axis=0))
            return
        centre, edges = np.split(finite(shape, "the workpiece's box", 6), 2)
        if edges.min() < 0:
            raise ConfigError(f"the edges of the workpiece's box are negative: {edges.tolist()}")
        self._box = centre - edges / 2, centre + edges / 2

    def holds(self, points: Array) -> Mask:
        """For points in the workpiece's own frame."""
        near = np.linalg.norm(points - points.clip(*self._box), axis=1) <= self._padding
        if self._surface is not None:
            found = self._surface.query(points[near], distance_upper_bound=self._padding)[0]
            near[near] = np.isfinite(found)
        return np.asarray(near)


class CloudFilter:
    """Covers what a camera sees with at most `max_points` balls, which are finest near the robot.

    Every point that is not dropped lies at least `padding` deep in a ball. So the robot stops
    before it comes so near to a point that the next cloud would take that point for the robot.
    """

    def __init__(self, robot: Robot, settings: CloudSettings | None = None) -> None:
        self.settings = settings or CloudSettings()
        self._model = CollisionModel.of(robot)
        if not self._model.shapes:
            raise ModelError("the robot has no collision shapes by which to find it in a cloud")
        self._floor = _FLOOR if len(robot.base_joints) == 3 else -math.inf
        if self.settings.floor is not None:
            self._floor = self.settings.floor
        self._radii = np.array([[shape.radius] for shape in self._model.shapes])

    def obstacles(
        self,
        points: ArrayLike,
        q: ArrayLike,
        workpiece: Workpiece | None = None,
        placement: Frame | None = None,
    ) -> list[Points]:
        """Three sets of balls, from near to far, for points in the root frame that were seen at q.

        The points may be rows, or an image of them. Those that are not finite are dropped. The
        workpiece's frame stands at `placement`, or is the root.
        """
        settings, ends = self.settings, self._model.segments(q)
        cloud = np.asarray(points, dtype=float)
        if cloud.size and cloud.shape[-1:] != (3,):
            raise ArgumentError(f"'points' must be rows of x, y and z, not {cloud.shape}")
        cloud = cloud.reshape(-1, 3)
        cloud = cloud[self._boxed(cloud, ends, settings.reach) & (cloud[:, 2] >= self._floor)]
        own = self._boxed(cloud, ends, settings.padding)
        own[own] = self._distance(cloud[own], ends) <= settings.padding
        cloud = cloud[~own]
        if workpiece:
            cloud = cloud[~workpiece.holds((placement or Frame()).inverse().apply(cloud))]

        cells = np.floor(cloud / settings.cell).astype(np.int64)
        cells, lower, upper = _merged(cells, cloud, cloud)
        distance = self._distance((lower + upper) / 2, ends) - math.sqrt(3) / 2 * settings.cell
        zones = np.searchsorted([start for start, _, _ in _ZONES[1:]], distance)
        found = []
        for index, (_, edge, fraction) in enumerate(_ZONES):
            rows = (zones == index) & (distance <= settings.reach)
            most = int(fraction * settings.max_points)
            found.append(self._thinned(cells[rows], lower[rows], upper[rows], edge, most))
        return found

    def _boxed(self, points: Array, ends: Array, margin: float) -> Mask:
        """Whether each lies in the box around the robot. One that is not finite does not."""
        lower = (ends.min(axis=1) - self._radii).min(axis=0) - margin
        upper = (ends.max(axis=1) + self._radii).max(axis=0) + margin
        return np.asarray(((points >= lower) & (points <= upper)).all(axis=1))

    def _distance(self, points: Array, ends: Array) -> Array:
        """To the nearest of the robot's shapes."""
        return np.concatenate(
            [
                (to_points(ends[:, 0], ends[:, 1], batch)[0] - self._radii).min(axis=0)
                for batch in np.array_split(points, 1 + len(points) // _BATCH)
            ]
        )

    def _thinned(self, cells: Cells, lower: Array, upper: Array, edge: int, most: int) -> Points:
        """A ball for each cube of `edge` cells, or of as many more as it takes to fit."""
        while len((merged := _merged(cells // edge, lower, upper))[0]) > most:
            edge += 1 + edge // 4
        radius = math.sqrt(3) / 2 * edge * self.settings.cell + self.settings.padding
        return Points((merged[1] + merged[2]) / 2, radius)


def _merged(cells: Cells, lower: Array, upper: Array) -> tuple[Cells, Array, Array]:
    """The distinct cells, and for each the box around its rows' boxes."""
    if not len(cells):
        return cells, lower, upper
    shifted = cells - cells.min(axis=0)
    keys = np.ravel_multi_index(tuple(shifted.T), shifted.max(axis=0) + 1)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return (
        cells[order[starts]],
        np.minimum.reduceat(lower[order], starts),
        np.maximum.reduceat(upper[order], starts),
    )
