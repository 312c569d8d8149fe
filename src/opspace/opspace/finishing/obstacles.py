"""Whether an arm's links come too near to the part.

The capsules around a link find the poses at which it might. They stand out by centimetres, and a
wrist passes nearer than that over a hollow part, so the link's own geometry then decides.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from opspace.collision import CollisionModel, LinkShape
from opspace.collision.geometry import link_triangles
from opspace.collision.motion import Motion, placed
from opspace.drawing.triangles import triangles
from opspace.errors import ModelError
from opspace.finishing.part import Mask, Part
from opspace.finishing.surface import Surface
from opspace.log import Shape
from opspace.robot import Array, Robot
from opspace.tree import Tree

PAD_THICKNESS = 0.015
"""Metres behind its face that count as the pad, which is meant to touch."""
_SPACING = 0.005  # m between the points on a link


class Body:
    """A robot's links. `note` says what could not be checked, if anything."""

    def __init__(self, robot: Robot, frame: str, axis: Array, tool_length: float) -> None:
        self._axis, self._tool_length = axis, tool_length
        self.note = ""
        try:
            robot = robot.with_collision_shapes()
        except ModelError as error:
            self.note = f"Collisions were not checked: {error}"
        self.model, self._robot, self._frame = CollisionModel.of(robot), robot, frame
        self._tree = Tree(robot.urdf)
        self._motion = Motion(self._tree, robot.joints)
        self._points: dict[str, Array] = {}

    @cached_property
    def _geometry(self) -> dict[str, Array]:
        try:
            return link_triangles(self._tree, self._robot.path)
        except ModelError:  # The description holds capsules, and its meshes are not here.
            return {}

    def _points_on(self, link: str) -> Array:
        """In the link's frame. Capsules that were not fitted to geometry stand for themselves."""
        if link not in self._points:
            shapes = [shape for shape in self.model.shapes if shape.link == link]
            fitted = [shape for shape in shapes if shape.excess is not None]
            meshes = [self._geometry[link]] if fitted and link in self._geometry else []
            meshes += [_capsule(shape) for shape in shapes if not (meshes and shape in fitted)]
            corners = np.concatenate(meshes).reshape(-1, 3)
            mesh = Part(corners, np.arange(len(corners)).reshape(-1, 3))
            self._points[link] = mesh.samples(_SPACING)
        return self._points[link]

    def hits(self, q: Array, surface: Surface, clearance: float) -> NDArray[np.object_]:
        """For rows of joints: a link within `clearance` of the part, or nothing."""
        found = np.full(len(q), "", dtype=object)
        if not len(q):
            return found
        clearance = max(clearance, 0.6 * surface.obstacle_spacing)
        into = surface.frame.inverse()
        ends = into.apply(self.model.segments(q))
        for link in self.model.links:
            near = np.zeros(len(q), bool)
            for at, shape in enumerate(self.model.shapes):
                if shape.link == link:
                    near |= _near(surface, ends[:, at], shape.radius + clearance)
            if not len(rows := np.flatnonzero(near & (found == ""))):
                continue
            points = self._points_on(link)
            if not self._motion.columns(link, self._frame):
                in_tool = placed(self._motion.relative(self._frame, link, q[:1]), points)[0]
                points = points[
                    self._tool_length - in_tool @ self._axis > PAD_THICKNESS + clearance
                ]
            for batch in np.array_split(rows, 1 + len(rows) * len(points) // 500_000):
                moved = into.apply(placed(self._motion.pose(link, q[batch]), points))
                found[batch[_any_within(surface, moved, clearance)]] = link
        return found


def _any_within(surface: Surface, points: Array, distance: float) -> Mask:
    """For each row of points."""
    obstacle, close = surface.obstacle, np.zeros(points.shape[:2], bool)
    boxed = ((points > obstacle.mins - distance) & (points < obstacle.maxes + distance)).all(axis=2)
    close[boxed] = np.isfinite(obstacle.query(points[boxed], distance_upper_bound=distance)[0])
    return np.asarray(close.any(axis=1))


def _near(surface: Surface, segments: Array, distance: float) -> Mask:
    """Spheres along each segment, half a radius apart and so large that they hold its capsule."""
    start, span = segments[:, :1], segments[:, 1:] - segments[:, :1]
    fractions = np.linspace(0, 1, 2 + int(2 * np.linalg.norm(span[0]) / distance))
    return _any_within(surface, start + fractions[:, None] * span, 1.04 * distance)


def _capsule(shape: LinkShape) -> Array:
    span = shape.end - shape.start
    turn = Rotation.align_vectors([span if span.any() else [0, 0, 1]], [[0, 0, 1]])[0]
    size, middle = (shape.radius, float(np.linalg.norm(span))), (shape.start + shape.end) / 2
    vertices, faces = triangles(Shape("capsule", size, middle, turn.as_quat()))
    return np.asarray(vertices[faces])
