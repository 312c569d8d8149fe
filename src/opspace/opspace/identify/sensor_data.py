"""A force sensor's readings for the payload and environment fits, from a log or a CSV file."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from opspace.errors import FileError
from opspace.identify.columns import QUANTITIES, SENSOR_QUANTITIES, Columns
from opspace.identify.least_squares import Array
from opspace.identify.recording import Recording, Span
from opspace.identify.table import Table

GRAVITY = (0.0, 0.0, -9.81)
SLICE = 0.1  # s; a rest is three or more slices in a row in which no joint moves
STILL = 2e-3  # rad or m, within a slice
MAX_POSES = 1000


def poses_from_log(recording: Recording, sensor: str) -> tuple[Array, Array]:
    """Gravity in the sensor's axes and the mean reading, for each rest out of contact."""
    frame, _, q, wrench = recording.sensor(sensor)
    q[~recording.free()] = np.nan
    ticks = max(round(SLICE * recording.run.rate), 2)
    count = len(q) // ticks
    q, wrench = (each[: count * ticks].reshape(count, ticks, each.shape[1]) for each in (q, wrench))
    labels, rests = ndimage.label(np.ptp(q, axis=1).max(axis=1) < STILL)
    gravity, readings = [], []
    for (rest,) in ndimage.find_objects(labels) if rests else ():
        middle = slice(rest.start + 1, rest.stop - 1)
        read = np.isfinite(wrench[middle]).all(axis=2)
        if read.any():
            turns = [recording.robot.pose(joints, frame)[1] for joints in q[middle].mean(axis=1)]
            down = Rotation.from_quat(turns).inv().apply(np.array(recording.robot.gravity))
            gravity.append(np.average(down, axis=0, weights=read.sum(axis=1)))
            readings.append(wrench[middle][read].mean(axis=0))
    if len(gravity) < 2:
        raise FileError(
            f"{recording.path} has {len(gravity)} rests out of contact with readings of {sensor}; "
            "hold the arm still for a second in each of three or more poses"
        )
    return np.array(gravity), np.array(readings)


def poses_from_table(path: Path, span: Span) -> tuple[Array, Array]:
    """The same from rows of qx, qy, qz, qw, in a frame with z up, and fx ... mz."""
    columns = Columns(SENSOR_QUANTITIES)
    table = columns.read(path, span, "qx, qy, qz, qw, fx, fy, fz, mx, my and mz")
    rows = _complete(table, columns, ["qx", "qy", "qz", "qw", "fx", "fy", "fz", "mx", "my", "mz"])
    lengths = np.linalg.norm(rows[:, :4], axis=1)
    if (wrong := np.flatnonzero(np.abs(lengths - 1) > 0.05)).size:
        where = f"{path}, line {table.lines[wrong[0]]}"
        raise FileError(f"{where}: the quaternion's length is {lengths[wrong[0]]:.3g}, not 1")
    gravity = Rotation.from_quat(rows[:, :4]).inv().apply(GRAVITY)
    # The fit is linear, so the means of neighbouring rows serve as well as the rows.
    groups = np.array_split(np.hstack([gravity, rows[:, 4:]]), min(len(rows), MAX_POSES))
    means = np.array([group.mean(axis=0) for group in groups])
    return means[:, :3], means[:, 3:]


def press_from_log(recording: Recording, sensor: str) -> tuple[Array, Array, Array]:
    """Time, and the sensor's position and force along the direction in which force changes most."""
    frame, time, q, wrench = recording.sensor(sensor)
    read = np.isfinite(q).all(axis=1) & np.isfinite(wrench).all(axis=1)
    if read.sum() < 2:
        raise FileError(f"{recording.path} has no readings of {sensor}")
    poses = [recording.robot.pose(joints, frame) for joints in q[read]]
    force = Rotation.from_quat([turn for _, turn in poses]).apply(wrench[read, :3])
    # The first tenth of a second is the zero: bias and weight, with the tool not yet touching.
    force -= force[time[read] <= time[read][0] + 0.1].mean(axis=0)
    normal = np.linalg.eigh(force.T @ force)[1][:, -1]
    return time[read], np.array([place for place, _ in poses]) @ normal, force @ normal


def press_from_table(path: Path, span: Span) -> tuple[Array, Array, Array]:
    """The same from columns of time, position and force."""
    quantities = {name: QUANTITIES[name] for name in ("time", "position")}
    columns = Columns(quantities | {"force": ("force", "force f contact_force normal_force")})
    table = columns.read(path, span, "time, position and force")
    time, position, force = _complete(table, columns, ["time", "position", "force"]).T
    return time, position, force


def _complete(table: Table, columns: Columns, names: list[str]) -> Array:
    rows = np.column_stack([columns.require(table, name) for name in names])
    if (gaps := np.argwhere(~np.isfinite(rows))).size:
        row, column = gaps[0]
        raise FileError(f"{table.path}, line {table.lines[row]}: {names[column]} is missing")
    return rows
