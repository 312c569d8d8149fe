"""What a controller keeps apart, as shapes to draw: the links' capsules, obstacles and walls."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opspace.collision.shapes import stored_shapes
from opspace.drawing.robot_shapes import along
from opspace.log import Shape
from opspace.obstacles import Box, Capsule, Obstacle, Sphere
from opspace.tree import Array, Tree

LINK_SHAPE = "collision shape"
"""The name of each of `link_shapes`, by which a view lets people hide them."""
SHAPE_COLOR = (0.15, 0.62, 0.55, 0.16)
OBSTACLE_COLOR = (0.85, 0.33, 0.25, 0.7)
WALL_COLOR = (0.85, 0.6, 0.1, 0.99)
_LEAST = 0.003  # m: the radius at which a point or a line is drawn
_FARTHEST_WALL = 5.0  # m beyond which a side of the workspace counts as open
_OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])
_OCTAHEDRON_FACES = np.array(
    [(x, y, z) if (x + y + z) % 2 else (y, x, z) for x, y, z in product((0, 3), (1, 4), (2, 5))]
)


def _capsule(start: Array, end: Array, radius: float, color: ArrayLike) -> Shape:
    if (length := float(np.linalg.norm(end - start))) == 0:
        return Shape("sphere", (radius,), start, color=color)
    return Shape("capsule", (radius, length), (start + end) / 2, along(end - start), color)


def link_shapes(urdf: str, config: Mapping[str, Any]) -> list[Shape]:
    """Those that a controller with this flat configuration uses."""
    if not any(key.startswith("collision.") or key == "workspace.links" for key in config):
        return []
    tree, drawn = Tree(urdf), []
    for shape in stored_shapes(tree):
        # The frame of a patch may be in the controller's URDF alone, so its link carries it.
        joint = tree.parent_joint.get(shape.link)
        same = joint and joint.kind == "fixed" and joint.element.find("origin") is None
        capsule = _capsule(shape.start, shape.end, shape.radius, SHAPE_COLOR)
        drawn.append(
            replace(capsule, parent=joint.parent if joint and same else shape.link, name=LINK_SHAPE)
        )
    return drawn


def workspace_edges(config: Mapping[str, Any]) -> list[Shape]:
    """The twelve edges of the box. One that is open on a side is drawn only up to there."""
    if "workspace.lower" not in config and "workspace.upper" not in config:
        return []
    bounds = np.array(
        [
            np.broadcast_to(config.get(f"workspace.{key}", default), 3)
            for key, default in (("lower", -np.inf), ("upper", np.inf))
        ],
        float,
    )
    walled = np.abs(bounds) < _FARTHEST_WALL
    reach = max(1.0, np.abs(bounds[walled]).max(initial=0.0) + 0.2)
    bounds = np.where(walled, bounds, np.clip(bounds, -reach, reach))
    edges = []
    for corner, axis in product(product((0, 1), repeat=3), range(3)):
        if corner[axis] == 0 and any(walled[corner[k], k] for k in range(3) if k != axis):
            start = bounds[corner, range(3)]
            end = np.where(np.arange(3) == axis, bounds[1], start)
            edges.append(_capsule(start, end, _LEAST, WALL_COLOR))
    return edges


def obstacle_shape(obstacle: Obstacle) -> Shape | None:
    """None for a set of no points."""
    if isinstance(obstacle, Box):
        return Shape("box", obstacle.size, obstacle.center, obstacle.quaternion, OBSTACLE_COLOR)
    radius = max(obstacle.radius, _LEAST)
    if isinstance(obstacle, Sphere):
        return _capsule(obstacle.center, obstacle.center, radius, OBSTACLE_COLOR)
    if isinstance(obstacle, Capsule):
        return _capsule(obstacle.start, obstacle.end, radius, OBSTACLE_COLOR)
    if not len(obstacle.points):
        return None
    vertices = (obstacle.points[:, None] + radius * _OCTAHEDRON).reshape(-1, 3)
    faces = (6 * np.arange(len(obstacle.points))[:, None, None] + _OCTAHEDRON_FACES).reshape(-1, 3)
    return Shape("mesh", color=OBSTACLE_COLOR, vertices=vertices, faces=faces)
