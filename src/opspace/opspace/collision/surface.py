"""A link's surface as a dense set of points, and distances to it."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from opspace.collision.geometry import directions
from opspace.collision.motion import inverse, placed
from opspace.collision.segments import length
from opspace.tree import Array

_POINTS = 12_000
_CELLS = 60_000
_COARSE = 350


def _counted(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], Array]:
    """For each count n, n + 1 times its index, with the fractions from 0 to 1."""
    index = np.repeat(np.arange(len(counts)), counts + 1)
    first = np.cumsum(counts + 1) - counts - 1
    return index, (np.arange(len(index)) - first[index]) / np.maximum(counts[index], 1)


def longest_edge_first(triangles: Array) -> Array:
    first = length(np.roll(triangles, -1, axis=1) - triangles).argmax(axis=1)
    return triangles[np.arange(len(triangles))[:, None], (first[:, None] + np.arange(3)) % 3]


def _sampled(triangles: Array, spacing: float) -> Array:
    """Rows of points along each triangle's longest edge, so that a sliver takes few."""
    a, b, c = longest_edge_first(triangles).transpose(1, 0, 2)
    height = length(np.cross(b - a, c - a)) / np.maximum(length(b - a), 1e-12)
    row, up = _counted(np.ceil(height / spacing).astype(int))
    left, right = (end[row] + up[:, None] * (c - end)[row] for end in (a, b))
    point, along = _counted(np.ceil(length(right - left) / spacing).astype(int))
    return np.asarray(left[point] + along[:, None] * (right - left)[point])


def thinned(points: Array, cell: float) -> Array:
    """One point of each cube of that size."""
    x, y, z = ((points - points.min(axis=0)) / cell).astype(np.int64).T
    return points[np.unique((x << 42) + (y << 21) + z, return_index=True)[1]]


class Surface:
    """`points` lie on the triangles, about `spacing` apart; `coarse` is a few hundred of them."""

    def __init__(self, triangles: Array, points: Array, spacing: float) -> None:
        self.triangles, self.points, self.spacing = triangles, points, spacing
        self._tree = KDTree(self.points, balanced_tree=False, compact_nodes=False, leafsize=32)
        cell = self.spacing * np.sqrt(len(self.points) / _COARSE)
        extremes = np.unique((directions(200) @ self.points.T).argmax(axis=1))
        self.coarse = np.vstack(
            [thinned(self.points[extremes], cell / 3), thinned(self.points, cell)]
        )
        self._make_grid(np.ptp(points, axis=0))

    @classmethod
    def of(cls, triangles: Array) -> "Surface":
        a, b, c = triangles.transpose(1, 0, 2)
        area, size = length(np.cross(b - a, c - a)).sum() / 2, np.ptp(triangles, axis=(0, 1))
        spacing = float(max(np.sqrt(area / _POINTS), size.max() / 400))
        return cls(triangles, thinned(_sampled(triangles, spacing), 0.8 * spacing), spacing)

    def part(self, chosen: NDArray[np.bool_]) -> "Surface":
        """Some of the points alone, each as a triangle of no size."""
        points = self.points[chosen]
        return Surface(np.repeat(points[:, None], 3, axis=1), points, self.spacing)

    def _make_grid(self, size: Array) -> None:
        """For each cell around the surface: a point that is about the nearest, and its side."""
        margin = 0.2 * np.median(size) + 2 * self.spacing
        self._cell = max(float(np.prod(size + 2 * margin) / _CELLS) ** (1 / 3), 1.3 * self.spacing)
        self._corner = self.points.min(axis=0) - margin
        self._shape = ((size + 2 * margin) / self._cell).astype(int) + 1
        owner = np.full(self._shape, -1)
        middles = ((self.points - self._corner) / self._cell) % 1 - 0.5
        order = np.argsort(-length(middles))  # The point nearest a cell's middle is written last.
        owner.flat[self._index(self.points[order])] = order
        nearest = ndimage.distance_transform_edt(owner < 0, None, False, True)
        self._nearest = self.points[owner[tuple(nearest)].ravel()]
        # Meshes are often open, so a cell is inside if the surface lies to both sides on two axes.
        enclosed = sum(
            np.logical_or.accumulate(owner >= 0, axis)
            & np.flip(np.logical_or.accumulate(np.flip(owner >= 0, axis), axis), axis)
            for axis in range(3)
        )
        self._outside = np.ravel(enclosed < 2)

    def _index(self, points: Array) -> NDArray[np.int64]:
        cells = ((points - self._corner) / self._cell).astype(np.int64)
        cells = np.minimum(np.maximum(cells, 0), self._shape - 1)
        return np.asarray(
            (cells[..., 0] * self._shape[1] + cells[..., 1]) * self._shape[2] + cells[..., 2]
        )

    def outward(self, points: Array) -> Array:
        """Roughly, the vector from the surface to each point; zero for one inside."""
        index = self._index(points)
        return np.asarray(
            (points - self._nearest.take(index, axis=0)) * self._outside[index][..., None]
        )

    def nearest(self, points: Array) -> Array:
        return np.asarray(self.points[self._tree.query(points, eps=0.05)[1]])

    def gaps(self, other: "Surface", poses: Array) -> Array:
        """The distance to another surface at each of its poses in this one's frame.

        Surfaces that cross are less than their spacing apart.
        """
        points = placed(poses, other.coarse)
        rough = length(points - self._nearest.take(self._index(points), axis=0))
        best = np.argsort(rough, axis=1)[:, :7:2]
        theirs, back = np.take_along_axis(points, best[..., None], axis=1), inverse(poses)
        for _ in range(2):  # Each step to the nearest point of the other surface shortens the gap.
            theirs = placed(poses, other.nearest(placed(back, self.nearest(theirs))))
        return np.asarray(length(theirs - self.nearest(theirs)).min(axis=1))
