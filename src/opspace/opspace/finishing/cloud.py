"""Triangles over the side of a point cloud that faces up."""

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from opspace.finishing.part import FinishingError, Indices, thinned
from opspace.robot import Array

_MOST_POINTS = 60_000
_NEIGHBOURS = 20
_STEEPEST = 2.0  # A point that lies below a neighbour by more than this slope is hidden.
_HOLE = 2.2  # Spacings. Points strewn at random leave no empty circle of this radius.


def triangulate_cloud(points: Array) -> tuple[Array, Indices]:
    """Vertices and faces of what is seen from +z, with stray points and noise taken out."""
    cell = 0.0005
    points = thinned(points, cell)
    while len(points) > _MOST_POINTS:
        cell *= max(1.1, (len(points) / _MOST_POINTS) ** 0.5)
        points = thinned(points, cell)
    reach = _neighbours(points)[0][:, -1]
    points = points[reach < 2.5 * np.median(reach)]

    around = points[_neighbours(points)[1]]
    around -= around.mean(axis=1, keepdims=True)
    least = np.linalg.eigvalsh(around.transpose(0, 2, 1) @ around)[:, 0]
    noise = (abs(float(np.median(least))) / _NEIGHBOURS) ** 0.5
    for _ in range(3):  # Each round uncovers neighbours that walls had crowded out.
        distances, nearest = _neighbours(points[:, :2])
        above = points[nearest, 2] - points[:, 2:] - _STEEPEST * distances
        points = points[above.max(axis=1) <= 6 * noise + 1e-4]

    distances, nearest = _neighbours(points)
    points[:, 2] += _fitted_heights(points[nearest] - points[:, None], distances[:, -1], noise)
    spacing = np.median(distances[nearest, -1], axis=1) * np.sqrt(np.pi / _NEIGHBOURS)
    try:
        faces = Delaunay(points[:, :2] - points[:, :2].mean(axis=0)).simplices.astype(np.int64)
    except QhullError:
        raise FinishingError("the cloud has no surface that faces that way") from None
    corners = points[faces][..., :2]
    edges = corners - np.roll(corners, 1, axis=1)
    lengths = np.linalg.norm(edges, axis=2)
    area = np.abs(edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2
    # An alpha shape (Edelsbrunner et al. 1983), which also keeps the slivers along a straight edge.
    alpha = _HOLE * np.minimum(spacing[faces].min(axis=1), 2 * np.median(spacing))
    small = (lengths.prod(axis=1) <= 4 * area * alpha) | (lengths.max(axis=1) < alpha)
    if not small.any():
        raise FinishingError("the cloud has no surface that faces that way")
    return points, faces[small]


def _neighbours(points: Array) -> tuple[Array, Indices]:
    if len(points) < 2 * _NEIGHBOURS:
        raise FinishingError(f"a cloud needs at least {2 * _NEIGHBOURS} points on its surface")
    distances, nearest = KDTree(points).query(points, _NEIGHBOURS)
    return distances, nearest


def _fitted_heights(offsets: Array, reach: Array, noise: float) -> Array:
    """How far a quadric through each point's neighbours lies above it: moving least squares."""
    x, y = (offsets[..., axis] / reach[:, None] for axis in (0, 1))
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    transposed = terms.transpose(0, 2, 1)
    fit = np.linalg.solve(transposed @ terms + 1e-6 * np.eye(6), transposed @ offsets[..., 2:])
    return np.asarray(np.clip(fit[:, 0, 0], -4 * noise, 4 * noise))  # A step is no noise.
