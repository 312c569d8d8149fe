"""Where rays along -z first meet a mesh. The answer is exact, whatever the mesh's topology."""

import numpy as np

from opspace.finishing.part import FinishingError, Indices
from opspace.robot import Array

_BATCH = 500_000  # Pairs of a ray and a triangle
_MOST_ENTRIES = 12_000_000
_ON_EDGE = 1e-7  # Of a triangle's size, so that no ray slips between two.


def _expand(counts: Indices) -> tuple[Indices, Indices]:
    """For each i, the pairs (i, 0) to (i, counts[i] - 1)."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _batches(work: Array | Indices) -> list[Indices]:
    """Runs of indices, each with about `_BATCH` of work."""
    return np.split(np.arange(len(work)), np.flatnonzero(np.diff(np.cumsum(work) // _BATCH)) + 1)


class TopView:
    """A mesh seen from above. Triangles are sorted into the square cells that they overlap."""

    def __init__(self, vertices: Array, faces: Indices) -> None:
        corners = vertices[faces]
        u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        area = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
        seen = np.abs(area) > 1e-6 * np.linalg.norm(np.cross(u, v), axis=1)
        if not seen.any():
            raise FinishingError("no face of the part faces that way")
        corners, u, v, area = corners[seen], u[seen], v[seen], area[seen]
        # A corner, the rows that give two barycentric coordinates, and the rise along each.
        rows = [*corners[:, 0].T, v[:, 1] / area, -v[:, 0] / area, -u[:, 1] / area, u[:, 0] / area]
        self._planes = np.column_stack([*rows, u[:, 2], v[:, 2]])
        flat = corners[..., :2]
        self._corner, extent = flat.min(axis=(0, 1)), np.ptp(flat, axis=(0, 1))
        spans = np.ptp(flat, axis=1).sum(axis=1)
        self._cell = max(
            (extent.prod() / np.clip(len(flat), 50_000, 1_000_000)) ** 0.5,
            extent.max() / 10_000,
            2 * spans.sum() / _MOST_ENTRIES,
            (np.abs(area).sum() / _MOST_ENTRIES) ** 0.5,
        )
        self._shape = (extent / self._cell).astype(int) + 1
        flat = (flat - self._corner) / self._cell
        work = 4 + spans / self._cell + np.abs(area) / self._cell**2
        found = [self._overlaps(flat[batch], batch) for batch in _batches(work)]
        cells, triangles = (np.concatenate(each) for each in zip(*found, strict=True))
        self._triangles = triangles[np.argsort(cells)]
        self._counts = np.bincount(cells, minlength=self._shape.prod())
        self._starts = np.cumsum(self._counts) - self._counts

    def _overlaps(self, corners: Array, names: Indices) -> tuple[Indices, Indices]:
        """Pairs of a cell and a triangle: in each row of cells, between the triangle's edges."""
        first, last = (each(corners[..., 1], axis=1).astype(int) for each in (np.min, np.max))
        triangle, row = _expand(last - first + 1)
        row += first[triangle]
        x, y = corners[triangle].transpose(2, 0, 1)
        run, rise = np.roll(x, -1, axis=1) - x, np.roll(y, -1, axis=1) - y
        low, high = np.minimum(y, y + rise), np.maximum(y, y + rise)
        outside = (high < row[:, None]) | (low > row[:, None] + 1)
        slope = run / np.where(rise == 0, np.inf, rise)
        ends = np.hstack([x + slope * (np.clip(row[:, None] + k, low, high) - y) for k in (0, 1)])
        outside = np.tile(outside, 2)
        left, right = (
            np.clip(each, 0, self._shape[0] - 1).astype(int)
            for each in (
                np.where(outside, np.inf, ends).min(axis=1),
                np.where(outside, -np.inf, ends).max(axis=1),
            )
        )
        strip, column = _expand(np.maximum(right - left + 1, 0))
        cells = (column + left[strip]) * self._shape[1] + row[strip]
        return cells.astype(np.int32), names[triangle[strip]].astype(np.int32)

    def cast(self, points: Array) -> tuple[Array, Array]:
        """At rows of x and y: the height, NaN where there is no surface, and its gradient."""
        i, j = np.clip((points - self._corner) // self._cell, 0, self._shape - 1).astype(int).T
        cells = i * self._shape[1] + j
        counts = self._counts[cells]
        if (work := counts.sum()) > 400 * _BATCH:
            raise FinishingError("the part has too many long, thin triangles; mesh it more evenly")
        heights, gradients = np.full(len(points), np.nan), np.zeros((len(points), 2))
        for batch in _batches(counts) if work > _BATCH else [np.arange(len(points))]:
            ray, nth = _expand(counts[batch])
            ray = batch[ray]
            planes = self._planes[self._triangles[self._starts[cells[ray]] + nth]]
            x, y = (points[ray] - planes[:, :2]).T
            a, b = planes[:, 3] * x + planes[:, 4] * y, planes[:, 5] * x + planes[:, 6] * y
            hit = np.flatnonzero((np.minimum(a, b) >= -_ON_EDGE) & (a + b <= 1 + _ON_EDGE))
            ray, planes = ray[hit], planes[hit]
            z = planes[:, 2] + a[hit] * planes[:, 7] + b[hit] * planes[:, 8]
            np.fmax.at(heights, ray, z)
            top = z == heights[ray]
            planes = planes[top]
            gradients[ray[top]] = planes[:, 3:5] * planes[:, 7:8] + planes[:, 5:7] * planes[:, 8:]
        return heights, gradients
