"""Boxes, chamfered boxes and cylinders, and how far two of them overlap."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[np.float64]
Span = tuple[float, float]


@dataclass(frozen=True)
class Solid:
    """A convex primitive: a box, or with `round` the cylinder about z that fits in that box.

    `chamfer` cuts the box's edge at -x, -z at 45 degrees. A chamfer made of a separate box would
    leave a hidden face behind it, on which a part that has sunk in by microns can come to rest.
    """

    centre: Array
    half_size: Array
    rotation: Array = field(default_factory=lambda: np.eye(3))
    round: bool = False
    chamfer: float = 0.0

    def turned(self, angle: float) -> "Solid":
        """The same solid, turned about the z axis of the frame it is given in."""
        return self.placed(np.zeros(3), Rotation.from_rotvec([0.0, 0.0, angle]).as_matrix())

    def placed(self, position: Array, rotation: Array) -> "Solid":
        """The same solid, seen from a frame in which its own frame has this pose."""
        centre = position + rotation @ self.centre
        return replace(self, centre=centre, rotation=rotation @ self.rotation)

    def vertices(self) -> Array:
        """The box's corners, about its centre and in its own axes."""
        corners = np.array(list(itertools.product((-1, 1), repeat=3))) * self.half_size
        if not self.chamfer:
            return np.asarray(corners)
        cut = (corners[:, 0] < 0) & (corners[:, 2] < 0)
        moved = [corners[cut] + self.chamfer * np.eye(3)[axis] for axis in (0, 2)]
        return np.concatenate([corners[~cut], *moved])

    def reach(self, directions: Array) -> Array:
        """How far the solid extends from its centre along directions given in its own axes."""
        if not self.round:
            return np.asarray((directions @ self.vertices().T).max(axis=-1))
        x, y, z = np.moveaxis(directions * self.half_size, -1, 0)
        return np.asarray(np.hypot(x, y) + np.abs(z))


def box(x: Span, y: Span, z: Span, round: bool = False, chamfer: float = 0.0) -> Solid:
    """The solid that fills these three spans."""
    spans = np.array([x, y, z], dtype=float)
    return Solid(spans.mean(axis=1), np.ptp(spans, axis=1) / 2, round=round, chamfer=chamfer)


def overlap(moving: Solid, positions: Array, rotations: Array, fixed: Solid) -> Array:
    """How deep `moving`, at each of N poses, lies in `fixed`; 0 where they are apart.

    The separating-axis test: exact for two boxes, and never too small for the other shapes.
    """
    own = fixed.rotation.T @ rotations @ moving.rotation
    offset = (positions + rotations @ moving.centre - fixed.centre) @ fixed.rotation
    bounds = np.abs(own) @ moving.half_size + fixed.half_size
    near = (np.abs(offset) < bounds).all(axis=1)
    depths = np.zeros(len(positions))
    own, offset = own[near], offset[near]

    own_axes = own.transpose(0, 2, 1)
    other_axes = np.broadcast_to(_BOX_DIRECTIONS, (len(own), 5, 3))
    crossed = np.cross(own_axes[:, :, None], other_axes[:, None, :]).reshape(-1, 15, 3)
    axes = np.concatenate([own_axes, other_axes, crossed], axis=1)
    axes = np.concatenate([axes, -axes], axis=1)
    lengths = np.linalg.norm(axes, axis=2)
    depth = fixed.reach(axes) + moving.reach(-axes @ own) - np.einsum("nak,nk->na", axes, offset)
    usable = lengths > 1e-9
    depths[near] = np.where(usable, depth / np.where(usable, lengths, 1.0), np.inf).min(axis=1)
    return np.maximum(depths, 0.0)


# A box's faces and edges, then the chamfer's normal and its sloping edge.
_BOX_DIRECTIONS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 0, -1]], dtype=float)
