"""Splits the polygons of a mesh file into triangles."""

import numpy as np

from opspace.finishing.part import FinishingError, Indices, refuse_too_many
from opspace.robot import Array

_MOST_CORNERS = 2000  # Of a polygon that is not convex.


def triangulate(vertices: Array, corners: Indices, counts: Indices) -> Indices:
    """`corners` lists the polygons' vertices one after another, `counts` of them for each."""
    refuse_too_many(int(np.maximum(counts - 2, 0).sum()), "triangles")
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
        raise FinishingError(f"a face names a vertex beyond the {len(vertices)} there are")
    starts, triangles = np.cumsum(counts) - counts, [np.empty((0, 3), np.int64)]
    for count in np.unique(counts[counts >= 3]):
        polygons = corners[starts[counts == count, None] + np.arange(count)]
        if count > 3:
            # A fan over a polygon that is not convex would cover the hole or notch beside it.
            points = vertices[polygons] - vertices[polygons[:, :1]]
            areas = np.cross(points[:, 1:-1], points[:, 2:])
            normals = areas.sum(axis=1)
            folded = (np.einsum("pij,pj->pi", areas, normals) < 0).any(axis=1)
            for at in np.flatnonzero(folded):
                triangles.append(polygons[at][_ears(points[at], normals[at])])
            polygons = polygons[~folded]
        triangles += [polygons[:, [0, at, at + 1]] for at in range(1, count - 1)]
    return np.vstack(triangles)


def _ears(points: Array, normal: Array) -> Indices:
    """Ear clipping (Meisters 1975), of a polygon that winds about `normal`."""
    if len(points) > _MOST_CORNERS:
        raise FinishingError(f"a face has {len(points)} corners; export the part as triangles")
    up = int(np.abs(normal).argmax())
    flat = points[:, (up + 1) % 3] + 1j * np.sign(normal[up]) * points[:, (up + 2) % 3]
    left, ears, misses = list(range(len(flat))), [], 0
    while len(left) > 2:
        ear, others = flat[left[:3]], flat[left[3:]]
        sides = np.roll(ear, -1) - ear
        inside = ((sides.conj()[:, None] * (others - ear[:, None])).imag >= 0).all(axis=0)
        blocked = (inside & ~np.isin(others, ear)).any()
        if ((sides[0].conj() * sides[1]).imag >= 0 and not blocked) or misses > len(left):
            ears.append(left[:3])
            del left[1]
            misses = 0
        else:
            left.append(left.pop(0))
            misses += 1
    return np.array(ears)
