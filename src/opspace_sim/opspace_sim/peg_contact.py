"""The contact between a round or square peg and its hole, from their exact shapes.

MuJoCo can collide only a faceted hole, and its contacts creep inside the friction cone, which
would free a jammed peg. Here every contact is on one of two curves: the rim of the peg's end face,
against the plate, the chamfer, the bore and the floor; or the top of the bore, against the peg's
side. Each unbroken stretch of a curve that lies in the other body is one contact, at its centre
of pressure. It is a spring that sticks until Coulomb friction lets it slip.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from opspace.robot import Array

Vector = tuple[float, float, float]

_FINE, _COARSE = 2048, 256  # Points on a curve. Where two edges cross, a contact is very short.
_DIAGONAL = math.sqrt(0.5)


class Touch(NamedTuple):
    point: Vector
    normal: Vector
    """Along the force on the peg. It is shorter than 1 where an edge has a face on each side."""
    depth: float


def _outline(half: float, square: bool, count: int) -> Array:
    """Points around a circle or a square, as the rows x, y and 1."""
    angles = np.arange(count) * (math.tau / count)
    points = np.array([np.cos(angles), np.sin(angles)])
    if square:
        points /= np.abs(points).max(axis=0)
    return np.vstack([half * points, np.ones(count)])


class PegContact:
    """All is in the hole's frame: z leads into it, from the plate's surface.

    The contacts of one curve share `stiffness`. `damping` is per step, in N/m.
    """

    def __init__(
        self,
        diameter: float,
        clearance: float,
        depth: float,
        chamfer: float,
        square: bool,
        stiffness: float,
        damping: float,
        friction: float,
    ) -> None:
        self._radius, self._bore = diameter / 2, (diameter + clearance) / 2
        self._depth, self._chamfer, self._square = depth, chamfer, square
        self._stiffness, self._damping, self._friction = stiffness, damping, friction
        self._reach = self._radius * (math.sqrt(2) if square else 1)
        self._fine_rim = _outline(self._radius, square, _FINE)
        self._rim = _outline(self._radius, square, _COARSE)
        self._mouth = _outline(self._bore, square, _COARSE)
        self._last: tuple[Array, Array] | None = None
        self._shears: list[list[tuple[Vector, Vector]]] = [[], [], []]

    def wrench(self, tip: Array, rotation: Array) -> Array | None:
        """The force on the peg and its moment about the tip, or None. Call it once a step."""
        last, self._last = self._last or (tip, rotation), (tip, rotation)
        dip = self._reach * math.hypot(rotation[2, 0], rotation[2, 1])
        curves = self.touches(tip, rotation, dip) if tip[2] + dip > 0 else [[], [], []]
        if not any(curves):
            self._shears = [[], [], []]
            return None
        # In plain floats, which are several times faster than NumPy's vectors of three.
        (_, xy, xz), (yx, _, yz), (zx, zy, _) = (rotation @ last[1].T).tolist()
        wx, wy, wz = (zy - yz) / 2, (xz - zx) / 2, (yx - xy) / 2
        (tx, ty, tz), (dx, dy, dz) = tip.tolist(), (tip - last[0]).tolist()
        fx = fy = fz = mx = my = mz = 0.0
        for index, touches in enumerate(curves):
            before, self._shears[index] = self._shears[index], []
            depths = [touch.depth for touch in touches]
            for touch in touches:
                x, y, z = touch.point[0] - tx, touch.point[1] - ty, touch.point[2] - tz
                moved = dx + wy * z - wz * y, dy + wz * x - wx * z, dz + wx * y - wy * x
                nearest = min(before, key=lambda b: math.dist(b[0], touch.point), default=None)
                shear = nearest[1] if nearest else (0.0, 0.0, 0.0)
                (a, b, c), shear = self._force(touch, max(depths) / sum(depths), moved, shear)
                self._shears[index].append((touch.point, shear))
                fx, fy, fz = fx + a, fy + b, fz + c
                mx, my, mz = mx + y * c - z * b, my + z * a - x * c, mz + x * b - y * a
        return np.array([[fx, fy, fz], [mx, my, mz]])

    def _force(
        self, touch: Touch, fraction: float, moved: Vector, shear: Vector
    ) -> tuple[Vector, Vector]:
        """The force of one contact, which has that `fraction` of the stiffness; and its shear."""
        (nx, ny, nz), (dx, dy, dz) = touch.normal, moved
        rise = dx * nx + dy * ny + dz * nz
        pressure = fraction * max(self._stiffness * touch.depth - self._damping * rise, 0.0)
        spring = 0.5 * fraction * self._stiffness
        sx, sy, sz = shear[0] - spring * dx, shear[1] - spring * dy, shear[2] - spring * dz
        along = (sx * nx + sy * ny + sz * nz) / (nx * nx + ny * ny + nz * nz + 1e-9)
        sx, sy, sz = sx - along * nx, sy - along * ny, sz - along * nz
        size, bound = math.hypot(sx, sy, sz), self._friction * pressure
        if size > bound:
            sx, sy, sz = sx * bound / size, sy * bound / size, sz * bound / size
        return (sx + pressure * nx, sy + pressure * ny, sz + pressure * nz), (sx, sy, sz)

    def touches(self, tip: Array, rotation: Array, dip: float) -> list[list[Touch]]:
        """Those of the rim in the hole's mouth and wall, on its floor, and of the peg's side."""
        place = rotation.copy()
        place[:, 2] = tip
        wall, floor, side = [], [], []
        if self._depth > 0:
            near_mouth = tip[2] - dip < self._chamfer + 0.05 * self._radius
            wall = list(self._on_wall(place @ (self._fine_rim if near_mouth else self._rim)))
            if tip[2] + dip > self._chamfer:
                side = list(self._on_side(tip, rotation))
        if tip[2] + dip > self._depth:
            points = place @ self._rim
            depths = np.maximum(points[2] - self._depth, 0)
            if (total := depths.sum()) > 0:
                centre = tuple((points @ depths / total).tolist())
                floor = [Touch(centre, (0.0, 0.0, -1.0), float(depths.max()))]
        return [wall, floor, side]

    def _on_wall(self, points: Array) -> Iterator[Touch]:
        beyond = self._distance(points) - self._bore
        chamfer = (points[2] + beyond - self._chamfer) * _DIAGONAL
        depths = np.minimum(np.minimum(points[2], beyond), chamfer)
        for at in _stretches(depths):
            inside, depth = points[:, at], depths[at]
            on_top, on_bore = inside[2] == depth, beyond[at] == depth
            level = np.where(on_top, 0.0, np.where(on_bore, 1.0, _DIAGONAL))
            normals = np.empty_like(inside)
            normals[:2], normals[2] = self._outward(inside) * level, np.sqrt(1 - level * level)
            yield _merged(inside, -normals, depth)

    def _on_side(self, tip: Array, rotation: Array) -> Iterator[Touch]:
        place = rotation.T.copy()
        place[:, 2] = ((0, 0, self._chamfer) - tip) @ rotation
        points = place @ self._mouth  # In the peg's frame.
        within = self._radius - self._distance(points)
        # Close to the end face the rim has this contact already.
        depths = np.minimum(within, -points[2] - within - 0.02 * self._radius)
        for at in _stretches(depths):
            inside = points[:, at]
            normals = rotation[:, :2] @ self._outward(inside)
            yield _merged(rotation @ inside + tip[:, None], -normals, depths[at])

    def _distance(self, points: Array) -> Array:
        """From the axis; for a square, along the normal of the nearest side."""
        x, y = points[0], points[1]
        distance: Array = np.maximum(abs(x), abs(y)) if self._square else np.sqrt(x * x + y * y)
        return distance

    def _outward(self, points: Array) -> Array:
        """The gradient of that distance. On a square's diagonal both sides count alike."""
        outward: Array = points[:2] / np.maximum(self._distance(points), 1e-12)
        if self._square:
            outward = np.trunc(outward)
            outward /= np.maximum(abs(outward).sum(axis=0), 1)
        return outward


def _stretches(depths: Array) -> list[np.ndarray]:
    """The indices of each unbroken run of positive depths around a closed curve."""
    (inside,) = (depths > 0).nonzero()
    if not len(inside):
        return []
    if inside[-1] - inside[0] == len(inside) - 1:
        return [inside]
    ends = ((inside[1:] - inside[:-1] > 1).nonzero()[0] + 1).tolist()
    runs = [inside[a:b] for a, b in zip([0, *ends], [*ends, None], strict=True)]
    if inside[0] == 0 and inside[-1] == len(depths) - 1:
        runs[0] = np.concatenate((runs[0], runs.pop()))
    return runs


def _merged(points: Array, normals: Array, depths: Array) -> Touch:
    weights = depths / depths.sum()
    point, normal = (points @ weights).tolist(), (normals @ weights).tolist()
    return Touch(tuple(point), tuple(normal), float(depths.max()))
