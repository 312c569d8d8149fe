"""Each joint's velocity and friction, from a log or a CSV file."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import ndimage

from opspace.errors import ArgumentError, FileError
from opspace.identify.columns import QUANTITIES, Columns
from opspace.identify.least_squares import Array
from opspace.identify.recording import EFFORT, POSITION, Recording, Span
from opspace.identify.spelling import plain_name
from opspace.identify.table import Table
from opspace.robot import Robot

RATE = 100.0  # Hz; faster data are averaged down to about this
SMOOTHING = 0.015  # s, the width of the Gaussian that position and effort both pass through
DELAY = 1.5  # ticks from a command to the middle of the tick in which it acts
COLUMNS = Columns(QUANTITIES, joints=True)


@dataclass(frozen=True)
class JointSamples:
    """What is known of one joint; NaN marks a sample that is not to be fitted."""

    velocity: Array
    friction: Array
    time: Array | None = None
    load: Array | None = None
    position: Array | None = None
    angle: Array | None = None  # of a coupled joint
    disturbances: Array | None = None


@dataclass(frozen=True)
class FrictionData:
    """The samples by joint name, which is empty if the file gives none."""

    joints: dict[str, JointSamples]
    robot: Robot | None = None
    config: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def from_log(path: Path, span: Span, estimate: str | None) -> FrictionData:
    """Friction is effort less inverse dynamics, or else the adaptive estimate in that signal."""
    recording = Recording(path, span)
    robot, config = recording.robot, recording.run.config
    if recording.controller.drive != "effort":
        raise FileError(f"{path} commands {recording.controller.drive}, so it holds no efforts")
    time, q, effort = recording.read(POSITION, EFFORT)
    effort[~recording.free()] = np.nan
    applied = time + DELAY / recording.run.rate
    effort = np.column_stack([np.interp(time, applied, column) for column in effort.T])
    magnitude = None
    if estimate is not None:
        magnitude = recording.read(estimate)[1]
        if magnitude.shape != q.shape:
            raise ArgumentError(f"the signal {estimate!r} does not hold one number a joint")
    adds_gravity = bool(config.get("hardware_adds_gravity"))
    joints = from_motion(robot, time, q, effort, magnitude, adds_gravity=adds_gravity)
    return FrictionData(joints, robot, config, recording.notes)


def from_table(path: Path, span: Span, robot: Robot | None) -> FrictionData:
    """Friction is a column of its own, or with a robot, effort less inverse dynamics."""
    table = COLUMNS.read(path, span, "velocity and friction")
    if robot is not None and not COLUMNS.joints(table, "friction"):
        time = COLUMNS.require(table, "time")
        q, effort = (
            np.column_stack([COLUMNS.require(table, kind, joint) for joint in robot.joints])
            for kind in ("position", "effort")
        )
        if (stalls := np.flatnonzero(~(np.diff(time) > 0))).size:
            raise FileError(f"{path}, line {table.lines[stalls[0] + 1]}: time does not increase")
        return FrictionData(from_motion(robot, time, q, effort), robot)

    if (index := COLUMNS.index(table, "joint")) is not None:
        codes: dict[str, int] = {}
        rows = np.fromiter((codes.setdefault(name, len(codes)) for name in table.cells(index)), int)
        if "" in codes:
            line = table.lines[int(np.argmax(rows == codes[""]))]
            raise FileError(f"{path}, line {line}: the joint's name is missing")
        joints = {name: _samples(table.only(rows == code), "") for name, code in codes.items()}
    else:
        labels = COLUMNS.joints(table, "velocity")
        measured = COLUMNS.joints(table, "friction") + COLUMNS.joints(table, "effort")
        paired = [each for each in labels if plain_name(each) in map(plain_name, measured)]
        joints = {label: _samples(table, label) for label in paired or labels[:1] or [""]}
    notes = []
    if not COLUMNS.joints(table, "friction"):
        notes.append(
            "All of the effort was taken as friction; --urdf takes gravity and inertia out."
        )
    if gaps := sum(int(np.isnan(each.velocity + each.friction).sum()) for each in joints.values()):
        notes.append(f"Left out {gaps} samples with an empty cell.")
    return FrictionData(joints, robot, {}, notes)


def _samples(table: Table, joint: str) -> JointSamples:
    velocity = COLUMNS.require(table, "velocity", joint)
    friction, effort, load, position, angle = (
        COLUMNS.get(table, kind, joint)
        for kind in ("friction", "effort", "load", "position", "angle")
    )
    if friction is None and (friction := effort) is None:
        raise table.missing(repr(f"{joint} friction".strip()))
    if friction is not effort and np.mean(friction < 0) < 0.1 * np.mean(velocity < 0):
        friction = friction * np.sign(velocity)  # it is a magnitude, as estimators give it
    load = effort if load is None else load
    return JointSamples(velocity, friction, COLUMNS.get(table, "time"), load, position, angle)


def from_motion(
    robot: Robot,
    time: Array,
    q: Array,
    effort: Array,
    magnitude: Array | None = None,
    *,
    adds_gravity: bool = False,
) -> dict[str, JointSamples]:
    """Each arm joint's samples, from positions and the efforts that acted at those times.

    `magnitude`, an estimate of friction's size, takes the place of effort less inverse dynamics.
    """
    if len(time) < 50:
        raise FileError(f"{len(time)} samples of motion are too few to take dynamics out")
    period = float(np.median(np.diff(time)))
    group = min(max(round(1 / (RATE * period)), 1), len(time) // 5)
    width = max(SMOOTHING / (group * period), 0.5)
    reach = int(np.ceil(2 * width)) + 1

    def smooth(values: Array) -> Array:
        means = values[: len(time) // group * group].reshape(-1, group, *values.shape[1:]).mean(1)
        return np.asarray(ndimage.gaussian_filter1d(means, width, axis=0, mode="nearest"))

    times, q, effort = smooth(time), smooth(q), smooth(effort)
    steps = np.gradient(times)[:, None]
    v = np.gradient(q, axis=0) / steps
    acceleration = np.gradient(v, axis=0) / steps
    gravity, inertial = np.full_like(q, np.nan), np.full_like(q, np.nan)
    regular = np.abs(steps[:, 0] / (group * period) - 1) < 0.2  # no gap, and not at either end
    usable = ndimage.binary_erosion(regular, iterations=reach) & np.isfinite(acceleration).all(1)
    for index in np.flatnonzero(usable).tolist():
        gravity[index] = robot.gravity_effort(q[index])
        inertial[index] = robot.inertia(q[index]) @ acceleration[index]
        inertial[index] += robot.bias(q[index], v[index]) - gravity[index]
    if adds_gravity:
        effort = effort + gravity
    friction = effort - gravity - inertial
    if magnitude is not None:
        friction = np.where(np.isnan(effort), np.nan, smooth(magnitude) * np.sign(v))
    # Smoothing smears friction's jump over the samples beside a stop or a reversal.
    moving = np.sign(v) * (np.abs(v) > 0.002 * np.nanmax(np.abs(v), axis=0, initial=0))
    steady = np.abs(ndimage.uniform_filter1d(np.nan_to_num(moving), 2 * reach + 1, axis=0)) > 0.999
    friction[~steady] = np.nan

    joints = {}
    for index, name in enumerate(robot.joints):
        if name not in robot.base_joints:
            place = q[:, index]
            # Masses are never quite the model's, so shares of these efforts remain in `friction`.
            terms = [
                gravity[:, index],
                inertial[:, index],
                np.ones_like(place),
                np.sin(place),
                np.cos(place),
            ]
            samples = (v[:, index], friction[:, index], times, effort[:, index], place)
            joints[name] = JointSamples(*samples, disturbances=np.column_stack(terms))
    return joints
