"""Timed paths for a tool, and the sequence that streams one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation, Slerp

from opspace.errors import OpspaceError
from opspace.sequence import Link, MotionClock, Status, Steps

Array = NDArray[np.float64]
LONGEST = 1200.0
"""Seconds that a path may take."""
_RATE = 100.0
_ROUNDING = 0.25  # s; a corner is rounded over twice this time


class PathError(OpspaceError):
    """A path cannot be made from what was given."""


def _positive(name: str, value: float) -> None:
    if not 0 < value < np.inf:
        raise PathError(f"a path's {name} must be a number above 0, not {value}")


def _times(duration: float) -> Array:
    _positive("duration", duration)
    if duration > LONGEST:
        raise PathError(f"the path would take {duration:.4g} s; the most is {LONGEST:g} s")
    return np.linspace(0, duration, max(5, round(duration * _RATE) + 1))


def _checked_poses(poses: ArrayLike) -> Array:
    """Unit quaternions, each on the side of the one before."""
    try:
        rows = np.array(poses, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise PathError(f"poses must be rows of seven numbers: {error}") from error
    if rows.ndim != 2 or rows.shape[1] != 7 or not len(rows):
        raise PathError(f"poses must be rows of x, y, z, qx, qy, qz, qw, not of shape {rows.shape}")
    lengths = np.linalg.norm(rows[:, 3:], axis=1)
    bad = ~(np.isfinite(rows).all(axis=1) & (lengths > 1e-6))
    if bad.any():
        raise PathError(f"pose {bad.argmax()} is not finite, or its quaternion is zero")
    flips = np.where(np.sum(rows[1:, 3:] * rows[:-1, 3:], axis=1) < 0, -1, 1)
    rows[:, 3:] *= (np.cumprod(np.append(1, flips)) / lengths)[:, None]
    return rows


class Path:
    """Poses in the root frame, evenly spaced over `duration` seconds, from rest to rest."""

    def __init__(self, poses: ArrayLike, duration: float) -> None:
        _positive("duration", duration)
        self.poses = _checked_poses(poses)
        if len(self.poses) < 2:
            raise PathError("a timed path needs at least two poses")
        self.duration = duration
        times = np.linspace(0, duration, len(self.poses))
        spline = CubicSpline(times, self.poses, bc_type="clamped")
        vector, scalar = self.poses[:, 3:6], self.poses[:, 6:]
        columns = [self.poses]
        for order in (1, 2):  # ω = 2 q' q*, and its derivative is the vector part of 2 q'' q*
            rate = spline(times, order)
            turning = scalar * rate[:, 3:6] - rate[:, 6:] * vector + np.cross(vector, rate[:, 3:6])
            columns += [rate[:, :3], 2 * turning]
        self._spline = CubicSpline(times, np.hstack(columns))

    def at(self, time: ArrayLike) -> tuple[Array, Array, Array, Array]:
        """Position, quaternion, twist and acceleration at one time or many."""
        row = self._spline(np.minimum(np.maximum(time, 0.0), self.duration))
        return row[..., :3], row[..., 3:7], row[..., 7:13], row[..., 13:]


def eased(time: Array, length: float, ramp: float = 1.0) -> Array:
    """A clock that starts and stops smoothly: it counts to `length` in `length + ramp` seconds."""

    def started(elapsed: Array) -> Array:
        share = np.clip(elapsed / ramp, 0, 1)
        return np.asarray(ramp * share**3 * (1 - share / 2) + np.maximum(elapsed - ramp, 0))

    return started(time) - started(time - length)


def traced(poses_at: Callable[[Array], Array], length: float, ramp: float = 1.0) -> Path:
    """The path `poses_at(times)` from 0 to `length` seconds, with a smooth start and stop."""
    _positive("duration", length)
    return Path(poses_at(eased(_times(length + ramp), length, ramp)), length + ramp)


def passing_times(poses: ArrayLike, speed: float | Array, angular_speed: float) -> Array:
    """When a path passes each pose, for `timed`. `speed` is one number, or one for each line."""
    rows = _checked_poses(poses)
    turns = Rotation.from_quat(rows[:, 3:])
    distances = np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1)
    angles = (turns[1:] * turns[:-1].inv()).magnitude()
    spans = np.maximum(np.maximum(distances / speed, angles / angular_speed), 1e-9)
    return np.append(0, np.cumsum(spans)) + _ROUNDING


def timed(poses: ArrayLike, knots: Array) -> Path:
    """Straight lines with rounded corners, through two or more poses at their `passing_times`."""
    rows = _checked_poses(poses)
    times = _times(knots[-1] + _ROUNDING)
    along = np.clip(times, knots[0], knots[-1])
    positions = [np.interp(along, knots, column) for column in rows[:, :3].T]
    turns = Slerp(knots, Rotation.from_quat(rows[:, 3:]))(along)
    samples = _checked_poses(np.column_stack([*positions, turns.as_quat()]))
    for _ in range(2):
        samples = uniform_filter1d(samples, round(_ROUNDING * _RATE), axis=0, mode="nearest")
    return Path(samples, times[-1])


def through(poses: ArrayLike, speed: float, angular_speed: float = 0.5) -> Path:
    """Straight lines through `poses` (rows of position and quaternion), at up to `speed`.

    Corners are rounded: a right angle is cut by 0.06 s times the speed.
    """
    _positive("speed", speed)
    _positive("angular speed", angular_speed)
    rows = _checked_poses(poses)
    rows = np.vstack([rows, rows[-1]])
    return timed(rows, passing_times(rows, speed, angular_speed))


def raster(
    position: ArrayLike, quaternion: ArrayLike, length: float, width: float, spacing: float
) -> Array:
    """The corners of passes to and fro over a rectangle centred on a pose, for `through`.

    Passes run `length` along the pose's x axis, and lie at most `spacing` apart across `width`.
    """
    for name, value in (("length", length), ("width", width), ("spacing", spacing)):
        _positive(name, value)
    if width / spacing > 1e4:
        raise PathError(f"a spacing of {spacing} m over {width} m makes more than 10,000 passes")
    centre = _checked_poses(np.append(position, quaternion))[0]
    lanes = np.linspace(-width / 2, width / 2, int(np.ceil(width / spacing - 1e-9)) + 1)
    ends = np.resize([-0.5, 0.5, 0.5, -0.5], 2 * len(lanes)) * length
    corners = np.column_stack([ends, np.repeat(lanes, 2), np.zeros_like(ends)])
    points = centre[:3] + Rotation.from_quat(centre[3:]).apply(corners)
    return np.hstack([points, np.tile(centre[3:], (len(points), 1))])


def follow(link: Link, task: str, path: Path, stage: str = "follow") -> Steps:
    """Stream a path to a task, with its speed and acceleration as feed-forward.

    It slows down and waits with an arm that is slowed or paused.
    """
    tool, clock = link.task(task), MotionClock(link)
    while (elapsed := clock.read()) < path.duration:
        tool.set_pose(*path.at(elapsed))
        yield Status(stage, elapsed / path.duration)
    tool.set_pose(*path.at(path.duration)[:2])
