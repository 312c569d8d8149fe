"""A shape's surface as triangles."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from opspace.log import Shape
from opspace.tree import Array

Faces = NDArray[np.int64]

_SEGMENTS = 32
_BOX_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))
_BOX_SIDES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)


def _split(quads: Faces) -> Faces:
    return np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def _revolve(radii: Array, heights: Array) -> tuple[Array, Faces]:
    """The surface swept by a profile, given from bottom to top, as it turns about z."""
    angles = np.linspace(0, 2 * np.pi, _SEGMENTS, endpoint=False)
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    vertices = np.column_stack([x.ravel(), y.ravel(), np.repeat(heights, _SEGMENTS)])
    here = np.arange(len(vertices)).reshape(-1, _SEGMENTS)
    next_ = np.roll(here, -1, axis=1)
    return vertices, _split(
        np.stack([here[:-1], next_[:-1], next_[1:], here[1:]], -1).reshape(-1, 4)
    )


def triangles(shape: Shape) -> tuple[Array, Faces]:
    """Vertices in the frame of the shape's parent, and faces that wind outward."""
    size = np.asarray(shape.size, dtype=float)
    if shape.kind == "mesh":
        vertices, faces = np.array(shape.vertices, dtype=float), np.array(shape.faces, dtype=int)
    elif shape.kind == "box":
        vertices, faces = _BOX_CORNERS * size, _split(_BOX_SIDES)
    elif shape.kind == "cylinder":
        vertices, faces = _revolve(
            size[0] * np.array([0, 1, 1, 0]), size[1] / 2 * np.array([-1, -1, 1, 1])
        )
    elif shape.kind == "capsule":
        cap = np.linspace(0, np.pi / 2, 7)
        radii, heights = size[0] * np.cos(cap), size[0] * np.sin(cap) + size[1] / 2
        vertices, faces = _revolve(np.r_[radii[::-1], radii], np.r_[-heights[::-1], heights])
    else:
        latitudes = np.linspace(-np.pi / 2, np.pi / 2, 17)
        vertices, faces = _revolve(np.cos(latitudes), np.sin(latitudes))
        vertices = vertices * size
    rotation = Rotation.from_quat(np.asarray(shape.quaternion, dtype=float))
    return rotation.apply(vertices) + np.asarray(shape.position, dtype=float), faces
