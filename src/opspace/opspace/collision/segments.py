"""Distances to line segments. The last axis of each array is x, y, z; the others broadcast."""

import numpy as np

from opspace.tree import Array

_TINY = 1e-18


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def length(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def to_points(start: Array, end: Array, points: Array) -> tuple[Array, Array]:
    """From each segment to each of n points: the distance, and how far along the nearest point is.

    Both have the segments' shape, with n in place of the last axis.
    """
    axis = end - start
    square = dot(axis, axis)[..., None]
    along = axis @ points.T - dot(start, axis)[..., None]
    fraction = np.clip(along / (square + _TINY), 0, 1)
    squared = dot(points, points) - 2 * start @ points.T + dot(start, start)[..., None]
    squared -= fraction * (2 * along - fraction * square)
    return np.sqrt(np.maximum(squared, _TINY)), fraction


def between(a0: Array, a1: Array, b0: Array, b1: Array) -> tuple[Array, Array, Array]:
    """The shortest vector from segment b to segment a, and how far along a and b it ends."""
    u, v, w = a1 - a0, b1 - b0, a0 - b0
    uu, vv, uv, uw, vw = dot(u, u) + _TINY, dot(v, v) + _TINY, dot(u, v), dot(u, w), dot(v, w)
    s = np.clip((uv * vw - vv * uw) / np.maximum(uu * vv - uv * uv, _TINY * _TINY), 0, 1)
    t = np.clip((uv * s + vw) / vv, 0, 1)
    s = np.clip((uv * t - uw) / uu, 0, 1)
    return w + s[..., None] * u - t[..., None] * v, s, t
