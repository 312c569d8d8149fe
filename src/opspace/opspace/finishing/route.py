"""The whole motion of the pad: to each stroke, down onto it, along it, and off it again."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from opspace.finishing.passes import Passes, resampled
from opspace.finishing.settings import TILT_TOLERANCE
from opspace.robot import Array

LIFT = 0.02
"""Metres by which the pad clears the part between strokes."""
_GAP = 0.003  # m left above a part that lies as high as its tolerance allows
_STEP = 0.002  # m or, times ten, rad between the rows of a motion in the air


@dataclass(frozen=True, eq=False)
class Route:
    """Rows of position and outward normal in the surface's frame, for each leg in turn."""

    stages: list[str]
    """Of each leg: "travel", "approach", "polish" or "retract"."""
    legs: list[Array]


def _raised(row: Array, distance: float) -> Array:
    return np.concatenate([row[:3] + distance * row[3:], row[3:]])


def _line(start: Array, end: Array) -> Array:
    turn = Rotation.align_vectors([end[3:]], [start[3:]])[0].as_rotvec()
    size = max(np.linalg.norm(end[:3] - start[:3]), np.linalg.norm(turn) / 10)
    fractions = np.linspace(0, 1, int(size / _STEP) + 2)[:, None]
    normals = Rotation.from_rotvec(fractions * turn).apply(start[3:].copy())
    return np.hstack([start[:3] + fractions * (end[:3] - start[:3]), normals])


def _standoff(passes: Passes, row: Array) -> float:
    """The height from which the approach is slow: above wherever the part may be under the pad."""
    surface, settings = passes.surface, passes.settings
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = row[:2] + settings.pad_radius * np.column_stack([np.cos(angles), np.sin(angles)])
    hollow = max(float(((surface.onto(ring)[:, :3] - row[:3]) @ row[3:]).max()), 0.0)
    lever = np.linalg.norm(surface.frame.apply(row[:3]) - passes.centre) + settings.pad_radius
    return settings.tolerance + TILT_TOLERANCE * float(lever) + hollow + _GAP


def _travel(passes: Passes, start: Array, end: Array, tops: Array) -> Array:
    """Up, over the highest point on the way, and down. `tops` is the highest point under a pad."""
    surface = passes.surface
    way = resampled(np.array([start[:2], end[:2]]), surface.cell)
    cells = np.clip(np.rint(way / surface.cell).astype(int), 0, np.subtract(tops.shape, 1))
    tilted_rim = passes.settings.pad_radius * max(np.hypot(*start[3:5]), np.hypot(*end[3:5]))
    height = tops[tuple(cells.T)].max() + tilted_rim + LIFT
    corners = [start, _raised(start, LIFT / 2), _raised(end, LIFT / 2), end]
    over = [np.array([*each[:2], max(each[2], height), *each[3:]]) for each in corners[1:3]]
    corners[2:2] = over
    lines = [_line(a, b)[1:] for a, b in zip(corners, corners[1:], strict=False)]
    return np.vstack([start, *lines])


def plan_route(passes: Passes, start: Array | None = None) -> Route:
    """`start` is the pad's row before the job. The route then begins a little behind it."""
    surface = passes.surface
    width = 2 * int((passes.settings.pad_radius + LIFT / 2) / surface.cell) + 1
    tops = ndimage.maximum_filter(surface.top, width)
    here = None if start is None else _raised(start, LIFT / 2)
    legs = []
    for stroke in passes.strokes:
        above, after = (_raised(row, _standoff(passes, row)) for row in stroke[[0, -1]])
        if here is None:
            legs.append(_line(_raised(above, LIFT), above))
        else:
            legs.append(_travel(passes, here, above, tops))
        here = _raised(after, LIFT / 2)
        legs += [_line(above, stroke[0]), stroke, _line(stroke[-1], here)]
    return Route(["travel", "approach", "polish", "retract"] * len(passes.strokes), legs)
