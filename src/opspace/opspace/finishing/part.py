"""A part: triangles or points, and where they stand."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from opspace.errors import OpspaceError
from opspace.robot import Array
from opspace.task import numbers

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

MAX_TRIANGLES = 1_000_000
MAX_POINTS = 3_000_000
_FARTHEST = 1e4  # m
_BATCH = 100_000
_MIXERS = np.random.default_rng(0).integers(1, 2**62, 9)  # They hash whole numbers to one.


class FinishingError(OpspaceError):
    """A part cannot be read, or cannot be finished as was asked."""


def refuse_too_many(count: int, what: str) -> None:
    """`what` is "triangles" or "points"."""
    limit = MAX_TRIANGLES if what == "triangles" else MAX_POINTS
    if count > limit:
        raise FinishingError(
            f"the part has {count:,} {what}, and the limit is {limit:,}; decimate it"
        )


def finite(values: ArrayLike, name: str, size: int) -> Array:
    vector = numbers(values, name, size)
    if not np.abs(vector).max() < _FARTHEST:
        raise FinishingError(
            f"'{name}' must be finite and under {_FARTHEST:g}, not {vector.tolist()}"
        )
    return vector


@dataclass(frozen=True, eq=False)
class Frame:
    """A rigid transform. `a * b` applies b and then a."""

    origin: Array = field(default_factory=lambda: np.zeros(3))
    axes: Array = field(default_factory=lambda: np.eye(3))
    """A rotation matrix."""

    @classmethod
    def of(cls, position: ArrayLike, quaternion: ArrayLike = (0, 0, 0, 1)) -> Self:
        turn = finite(quaternion, "quaternion", 4)
        if not abs(np.linalg.norm(turn) - 1) < 0.1:
            raise FinishingError("a quaternion (x, y, z, w) must be of unit length")
        return cls(finite(position, "position", 3), Rotation.from_quat(turn).as_matrix())

    @classmethod
    def turn_about(cls, point: Array, rotation_vector: ArrayLike, shift: ArrayLike = 0.0) -> Self:
        axes = Rotation.from_rotvec(rotation_vector).as_matrix()
        return cls(point - axes @ point + np.asarray(shift), axes)

    def __mul__(self, other: "Frame") -> "Frame":
        return Frame(self.apply(other.origin), self.axes @ other.axes)

    def apply(self, points: Array) -> Array:
        return np.asarray(points @ self.axes.T + self.origin)

    def inverse(self) -> "Frame":
        return Frame(-self.origin @ self.axes, self.axes.T)

    @property
    def quaternion(self) -> Array:
        return np.asarray(Rotation.from_matrix(self.axes).as_quat())


@dataclass(frozen=True, eq=False)
class Part:
    """Vertices in metres in the part's own frame, and where that frame stands in the root frame.

    Neither the winding of the faces nor which vertices they share matters. A point cloud has none.
    """

    vertices: Array
    faces: Indices
    frame: Frame = field(default_factory=Frame)
    name: str = "part"

    @classmethod
    def of(cls, vertices: ArrayLike, faces: ArrayLike | None = None, name: str = "part") -> Self:
        """From arrays. Points that are not finite are dropped, with their faces."""
        try:
            points = np.asarray(vertices, dtype=float)
            corners = np.asarray([] if faces is None else faces)
        except (TypeError, ValueError) as error:
            raise FinishingError(f"vertices and faces must be arrays of numbers: {error}") from None
        if not points.size:
            raise FinishingError("the part is empty")
        if points.shape[1:] != (3,):
            raise FinishingError(f"vertices must be rows of x, y, z, not of shape {points.shape}")
        kept = np.isfinite(points).all(axis=1)
        if corners.size:
            if corners.shape[1:] != (3,) or corners.dtype.kind not in "iu":
                raise FinishingError("faces must be rows of three whole numbers")
            refuse_too_many(len(corners), "triangles")
            if corners.min() < 0 or corners.max() >= len(points):
                raise FinishingError(f"a face names a vertex beyond the {len(points)} there are")
            corners = corners[kept[corners].all(axis=1)]
            kept = np.bincount(corners.ravel().astype(np.int64), minlength=len(points)) > 0
            corners = (np.cumsum(kept) - 1)[corners]
        else:
            refuse_too_many(len(points), "points")
        if kept.sum() < 3:
            raise FinishingError("the part has fewer than three finite points")
        return cls(points[kept], corners.astype(np.int64).reshape(-1, 3), name=name)

    def placed(self, position: ArrayLike, quaternion: ArrayLike = (0, 0, 0, 1)) -> Self:
        """The part with its origin at a pose in the root frame."""
        return replace(self, frame=Frame.of(position, quaternion))

    @property
    def size(self) -> Array:
        return np.asarray(np.ptp(self.vertices, axis=0))

    def samples(self, spacing: float) -> Array:
        """Points in the part's frame, within about `spacing` of every point of it."""
        found = [thinned(self.vertices, spacing / 2)]
        pending = np.array_split(self.vertices[self.faces], 1 + len(self.faces) // _BATCH)
        while pending:  # Each triangle is halved across its longest edge until it is small.
            corners = pending.pop()
            edges = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
            large = edges.max(axis=1) > 1.5 * spacing
            if not large.any():
                continue
            order = (edges[large].argmax(axis=1)[:, None] + np.arange(3)) % 3
            a, b, c = np.take_along_axis(corners[large], order[..., None], 1).transpose(1, 0, 2)
            middle = (a + b) / 2
            found.append(thinned(middle, spacing / 2))
            halves = np.vstack([np.stack([a, middle, c], 1), np.stack([middle, b, c], 1)])
            # Of slivers that lie side by side, one stands for all.
            cells = np.floor(halves.reshape(-1, 9) / (spacing / 2)).astype(np.int64)
            halves = halves[np.unique(cells @ _MIXERS, return_index=True)[1]]
            pending += np.array_split(halves, 1 + len(halves) // _BATCH)
        return thinned(np.vstack(found), spacing / 2)

    def simplified(self, most: int) -> Self:
        """For drawing: vertices are merged, in ever larger cubes, until `most` faces are left."""
        cell = float(self.size.max()) * (1e-6 if len(self.faces) <= most else 1.5 / most**0.5)
        while True:
            group = np.unique(_cubes(self.vertices, cell), return_inverse=True)[1]
            faces = group[self.faces]
            faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
            if len(faces) <= most:
                return replace(self, vertices=group_means(self.vertices, group), faces=faces)
            cell *= 1.4


def _cubes(points: Array, cell: float) -> Indices:
    """A number for the cube that each point lies in."""
    return np.asarray(np.floor(points / cell).astype(np.int64) @ _MIXERS[:3])


def group_means(points: Array, group: Indices) -> Array:
    sums = np.column_stack([np.bincount(group, column) for column in points.T])
    return np.asarray(sums / np.bincount(group)[:, None])


def thinned(points: Array, cell: float) -> Array:
    """The mean of the points in each cube of edge `cell`."""
    return group_means(points, np.unique(_cubes(points, cell), return_inverse=True)[1])
