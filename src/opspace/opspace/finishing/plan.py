"""A job for one arm: its whole motion, timed and checked."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path as FilePath

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation, Slerp

from opspace.errors import FileError
from opspace.finishing.arm import Arm
from opspace.finishing.part import finite
from opspace.finishing.passes import STEP, Passes, arc_length, interpolated
from opspace.finishing.reach import Samples, follow_samples, in_root
from opspace.finishing.route import plan_route
from opspace.paths import Path, passing_times, timed
from opspace.robot import Array
from opspace.text import PathLike

COLUMNS = "time,x,y,z,qx,qy,qz,qw,force"
_TRAVEL_SPEED = 0.1  # m/s
_ANGULAR_SPEED = 0.5  # rad/s
_RAMP, _FIRST_RAMP = 0.5, 1.5  # s in which a stroke gains its speed after a corner, and at first
_CHECK_STEP = 0.008  # m between the poses that are checked
_TURN = 0.15  # m that a radian counts as
_ROW_STEP = 0.0019  # m between the rows of the table


@dataclass(frozen=True, eq=False)
class Leg:
    """One motion, from rest to rest."""

    stage: str
    """One of "travel", "approach", "polish" and "retract"."""
    poses: Array
    """The pad's position and the quaternion of the task's frame, in the root frame."""
    joints: Array
    troubles: NDArray[np.object_]
    """For each pose: what is wrong there, or nothing."""
    speed: float
    angular_speed: float

    @cached_property
    def path(self) -> Path:
        return timed(self.poses, self.times)

    @cached_property
    def times(self) -> Array:
        """At which `path` passes the poses."""
        speed = _cornering(self.poses, self.speed) if self.stage == "polish" else self.speed
        return passing_times(self.poses, speed, self.angular_speed)


def _cornering(poses: Array, speed: float) -> Array:
    """A speed between each two poses, which keeps the acceleration along and across the path low.

    Friction reverses in the pad and in the joints at a corner, and that disturbs the force.
    """
    along, steps = arc_length(poses)[1:], np.diff(poses[:, :3], axis=0)
    if len(steps) < 2:
        return np.full(len(steps), speed)
    tangents = steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-12)
    tangents = gaussian_filter1d(tangents, 2.0, axis=0)
    curvature = np.linalg.norm(np.gradient(tangents, STEP, axis=0), axis=1) + 1e-9
    most, slowest = speed / _RAMP, speed / 6
    squared = np.clip(most / curvature, slowest**2, speed**2)
    squared[[0, -1]], gained = slowest**2, 2 * most * along
    # At the start every joint breaks away at once, so it is gentler still.
    squared = np.minimum(squared, slowest**2 + gained * _RAMP / _FIRST_RAMP)
    rising = np.minimum.accumulate(squared - gained) + gained
    falling = np.minimum.accumulate((squared + gained)[::-1])[::-1] - gained
    return np.asarray(np.sqrt(np.minimum(rising, falling)))


@dataclass(frozen=True, eq=False)
class Plan:
    passes: Passes
    arm: Arm
    start: Array
    """The joints that it was planned from."""
    legs: list[Leg]
    """Four for each stroke."""

    @cached_property
    def problems(self) -> list[str]:
        """Why the arm cannot do this, in sentences. A plan with none may be carried out."""
        pressing = Counter(t for leg in self.legs if leg.stage == "polish" for t in leg.troubles)
        found = [
            f"{max(count / pressing.total(), 0.01):.0%} of the path on the part is {trouble}."
            for trouble, count in pressing.most_common()
            if trouble
        ]
        others = {t for leg in self.legs for t in leg.troubles if t and t not in pressing}
        return found + [f"A motion between the strokes is {each}." for each in sorted(others)]

    @property
    def notes(self) -> list[str]:
        """What the user should know, although it stops nothing."""
        surface, notes = self.passes.surface, [self.arm.body.note]
        whole = surface.area(surface.region)
        touched = surface.within(self.passes.settings.pad_radius, surface.room >= 0)
        if (left := 1 - surface.area(touched) / whole) > 0.05:
            notes.append(
                f"The pad cannot enter {left:.0%} of the region while it keeps off edges and holes."
                " A smaller --pad-radius or --margin leaves less."
            )
        return [note for note in notes if note]

    @property
    def duration(self) -> float:
        """Seconds of motion. Taring and taking up the force add about two for each stroke."""
        return sum(float(leg.times[-1] + leg.times[0]) for leg in self.legs)

    def describe(self) -> str:
        passes, strokes = self.passes, len(self.passes.strokes)
        return (
            f"{1e4 * passes.surface.area(passes.surface.region):,.0f} cm² of {passes.part.name}:"
            f" {passes.length:.2f} m of passes, {1000 * passes.spacing:.1f} mm apart, in {strokes}"
            f" stroke{'s' * (strokes > 1)} and about {self.duration + 2 * strokes:.0f} s."
        )

    def table(self) -> Array:
        """Rows of `COLUMNS`: the pad in the root frame, z into the surface, at most 2 mm apart."""
        blocks, began = [], 0.0
        for leg in self.legs:
            duration = leg.path.duration
            times = np.linspace(0, duration, 2 + int(duration * max(leg.speed / _ROW_STEP, 10)))
            times = times[: None if leg.stage == "polish" or leg is self.legs[-1] else -1]
            times = times[int(leg.stage == "retract") :]
            positions, quaternions = leg.path.at(times)[:2]
            pads = (Rotation.from_quat(quaternions) * self.arm.pad_to_tool.inv()).as_quat()
            force = np.full(len(times), self.passes.settings.force * (leg.stage == "polish"))
            blocks.append(np.column_stack([began + times, positions, pads, force]))
            began += duration
        rows = np.vstack(blocks)
        flips = np.sum(rows[1:, 4:8] * rows[:-1, 4:8], axis=1) < 0
        rows[1:, 4:8] *= np.cumprod(np.where(flips, -1, 1))[:, None]
        return rows

    def write_csv(self, path: PathLike) -> None:
        """Write `table` to a new file."""
        rows = self.table()
        try:
            with FilePath(path).open("x", encoding="utf-8") as file:
                np.savetxt(file, rows, "%.7f", ",", header=COLUMNS, comments="")
        except OSError as error:
            raise FileError(f"cannot write {path}: {error.strerror}") from None


def _turned_onto(rotations: Rotation, axis: Array, directions: Array) -> Rotation:
    """Each rotation, tilted by the least that lays its `axis` along a direction."""
    now = rotations.apply(axis.copy())
    half = np.column_stack([np.cross(now, directions), 1 + 1e-9 + np.sum(now * directions, axis=1)])
    return Rotation.from_quat(half) * rotations


def plan_job(
    passes: Passes, arm: Arm, start: ArrayLike, *, from_start: bool = True, thorough: bool = True
) -> Plan:
    """Plan an arm's whole motion over the passes, and check it. Nothing moves.

    `start` is where its joints stand. Without `from_start` it only suggests a posture, and
    the plan begins above the first stroke. Unless `thorough`, fewer spins of the tool are tried.
    """
    q, values = finite(start, "start", len(arm.robot.joints)), arm.parameters
    pad, into = arm.pad(q), passes.surface.frame.inverse()
    here = np.concatenate([into.apply(pad[:3]), into.axes @ pad[3:]])
    route = plan_route(passes, here if from_start else None)
    most = 0.9 * values[f"{arm.task}.max_speed"]
    angular_speed = min(_ANGULAR_SPEED, 0.9 * values[f"{arm.task}.max_angular_speed"])
    speeds = dict.fromkeys(route.stages, min(_TRAVEL_SPEED, most))
    speeds |= {"approach": values[f"{arm.task}.approach_speed"], "polish": passes.settings.speed}

    pads, sizes = np.vstack(route.legs), [len(leg) for leg in route.legs]
    stages = np.repeat(route.stages, sizes)
    distances, turns = (np.diff(arc_length(each), prepend=0) for each in np.hsplit(pads, 2))
    along = np.cumsum(distances + _TURN * turns + 1e-9)
    speed = np.repeat([speeds[stage] for stage in route.stages], sizes)
    times = np.cumsum(np.maximum(distances / speed, turns / angular_speed))
    chosen = np.unique([*np.unique(along // _CHECK_STEP, return_index=True)[1], len(pads) - 1])
    steps = np.diff(along[chosen], prepend=0)
    samples = Samples(pads[chosen], steps, times[chosen], stages[chosen] == "polish")
    reach = follow_samples(arm, passes, samples, q, from_start, thorough)

    # The spin is that of the joints, and the rest of each pose is the route's own.
    reached = Rotation.from_quat([arm.robot.pose(each, arm.frame)[1] for each in reach.joints])
    targets = in_root(passes, pads)
    rotations = _turned_onto(Slerp(along[chosen], reached)(along), arm.axis, -targets[:, 3:])
    nearest = np.rint(np.interp(along, along[chosen], np.arange(len(chosen)))).astype(int)
    troubles = np.array(reach.troubles, dtype=object)[nearest]
    if passes.settings.speed > most:
        troubles[(stages == "polish") & (troubles == "")] = (
            f"faster than {arm.task}.max_speed allows"
        )
    columns = (
        np.hstack([targets[:, :3], rotations.as_quat()]),
        interpolated(along, along[chosen], reach.joints),
        troubles,
    )
    pieces = zip(route.stages, *(np.split(c, np.cumsum(sizes)[:-1]) for c in columns), strict=True)
    legs = [Leg(stage, a, b, c, speeds[stage], angular_speed) for stage, a, b, c in pieces]
    return Plan(passes, arm, q, legs)
