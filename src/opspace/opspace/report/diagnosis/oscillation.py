"""Sustained oscillations of a force, an error, a joint or an effort that no target asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from opspace.log.messages import Array
from opspace.report.diagnosis.cycles import Bounces, Cycles, Train
from opspace.report.diagnosis.episodes import extend
from opspace.report.diagnosis.finding import Finding, Span, figure
from opspace.report.diagnosis.record import FAULT, Record, Ticks

_SUSTAINED = 0.5  # s, and
_SUSTAINED_CYCLES = 5  # so many cycles, unless a fault ends it first
_OF_TARGET = 0.3  # The least swing of a force, as a fraction of its mean
_OF_SENSOR = 0.02  # The same for a guided task, which has no target: of its sensor's limit
_OF_LIMIT = 0.2  # The least swing of an effort
_NOTCHED = 20.0  # Hz, below which a notch would cut into the force loop
_LEAST_SWING = {"N": 3.0, "N m": 1.0, "m": 0.001, "rad": 0.01}  # From peak to peak
_WRENCH = ("fx", "fy", "fz", "mx", "my", "mz")
_SPATIAL = ("along x", "along y", "along z", "about x", "about y", "about z")
_RANKS = ("force", "error", "joint", "effort")  # The first that shows an oscillation names it.


@dataclass(eq=False)
class _Channel:
    kind: str
    """One of `_RANKS`, "bounce" or "reference"."""
    column: str
    index: int
    least_swing: float
    subject: str = ""
    unit: str = ""
    cycles: Cycles = field(default_factory=Cycles)

    @property
    def owner(self) -> str:
        return self.column.rpartition(".")[0]


@dataclass
class _Oscillation:
    channel: _Channel
    train: Train
    members: list[tuple[_Channel, Train]]

    @property
    def trains(self) -> list[Train]:
        return [self.train, *(train for _, train in self.members)]

    def includes(self, channel: _Channel, train: Train) -> bool:
        ratio = train.frequency / self.train.frequency
        if any(train.overlap(each) > 0 for each in self.trains):
            return self.channel.kind == "bounce" or 0.4 < ratio < 2.5
        return channel is self.channel and 0.7 < ratio < 1.4


def _channels(record: Record) -> Iterator[_Channel]:
    def channel(kind: str, column: str, index: int, subject: str, unit: str) -> _Channel:
        return _Channel(kind, column, index, _LEAST_SWING[unit], subject, unit)

    for task in record.owners("wrench", 6):
        # Along a motion axis, friction reverses with the path.
        selected = record.value(f"{task}.force_axes") if record.has(f"{task}.phase") else _WRENCH
        if record.has(f"{task}.pose", 7):
            for axis, name in enumerate(_WRENCH):
                if name in str(selected):
                    what, unit = ("force", "N") if axis < 3 else ("moment", "N m")
                    limit = record.number(f"{record.value(f'{task}.contact_sensor')}.max_{what}")
                    least = float(np.fmax(_LEAST_SWING[unit], _OF_SENSOR * limit))
                    subject = f"The {what} {name} of"
                    yield _Channel("force", f"{task}.wrench", axis, least, subject, unit)
    for signal in ("force", "squeeze"):
        for owner in record.owners(signal):
            yield channel("force", f"{owner}.{signal}", 0, f"The {signal} of", "N")
    for task in record.owners("pose_error", 6):
        for axis, name in enumerate(_SPATIAL):
            unit = "m" if axis < 3 else "rad"
            yield channel("error", f"{task}.pose_error", axis, f"The error {name} of", unit)
    limits = record.joint_numbers("limits.effort")
    for joint, name in enumerate(record.run.joints):
        position, effort = record.units(joint)
        if record.has_joints("input.position"):
            yield channel("joint", "input.position", joint, name, position)
        if record.drive == "effort" and record.has_joints("output.effort") and limits[joint] > 0:
            least = _OF_LIMIT * limits[joint]
            yield _Channel("effort", "output.effort", joint, least, f"The effort of {name}", effort)
    for name, column in record.run.columns.items():
        signal = name.rpartition(".")[2]
        if signal.startswith("reference") or signal == "joint_target":
            least = 0.5 if column.unit.startswith("N") else 2e-4
            yield from (_Channel("reference", name, index, least) for index in range(column.size))


class Oscillations:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._channels = list(_channels(record))
        self._faults: list[Span] = []
        self._pressing: dict[str, list[_Channel]] = {}
        for each in self._channels:
            if each.kind == "force" and each.unit == "N" and record.has(f"{each.owner}.phase"):
                self._pressing.setdefault(each.owner, []).append(each)
        self._bounces = {owner: Bounces() for owner in self._pressing}

    def _in_phase(self, owner: str, ticks: Ticks, *phases: str) -> NDArray[np.bool_]:
        labels = self._record.run.columns[f"{owner}.phase"].labels
        codes = [code for code, label in enumerate(labels) if label in phases]
        return np.isin(ticks.scalar(f"{owner}.phase"), codes)

    def _signal(self, channel: _Channel, ticks: Ticks) -> Array:
        values = ticks[channel.column][:, channel.index]
        if channel.kind != "reference":
            return values
        # A reference that follows the measured force or the phase is not what the user asked for.
        follows = ticks.scalar(f"{channel.owner}.mode") > 0
        is_force = self._record.run.columns[channel.column].unit.startswith("N")
        if is_force and self._record.has(f"{channel.owner}.phase"):
            follows |= ~self._in_phase(channel.owner, ticks, "contact")
        return np.where(follows, np.nan, values)

    def add(self, ticks: Ticks) -> None:
        faulted = ticks.times[ticks.scalar(FAULT) != 0]
        if faulted.size:
            extend(self._faults, float(faulted[0]), float(faulted[-1]))
        for owner, channels in self._pressing.items():
            force = np.linalg.norm([self._signal(each, ticks) for each in channels], axis=0)
            force[~self._in_phase(owner, ticks, "approach", "impact", "contact")] = np.nan
            self._bounces[owner].add(ticks.times, force, _LEAST_SWING["N"])
        follows_gap = ticks.follows_gap
        for channel in self._channels:
            if follows_gap:
                channel.cycles.interrupt()
            values, least = self._signal(channel, ticks), channel.least_swing
            if channel.kind == "force":
                least = max(least, _OF_TARGET * abs(float(values.mean())))
            channel.cycles.add(ticks.times, values, least)

    def _sustained(self, train: Train) -> bool:
        if train.end - train.start >= _SUSTAINED and train.swings >= 2 * _SUSTAINED_CYCLES:
            return True
        return any(train.start < at < train.end + 2 / train.frequency for at, _ in self._faults)

    def _oscillations(self) -> list[_Oscillation]:
        """Trains at one time and of about one frequency are one oscillation."""
        trains = [(each, train) for each in self._channels for train in each.cycles.trains()]
        asked = [train for channel, train in trains if channel.kind == "reference"]
        trains = [
            each for each in trains if each[0].kind != "reference" and self._sustained(each[1])
        ]
        trains.sort(key=lambda e: (_RANKS.index(e[0].kind), -e[1].swing / e[0].least_swing))
        found = [
            _Oscillation(_Channel("bounce", f"{owner}.phase", 0, 0, unit="N"), train, [])
            for owner, bounces in self._bounces.items()
            for train in bounces.trains()
        ]
        for channel, train in trains:
            # Kinematics and friction turn a periodic path into its first few harmonics.
            if any(
                train.overlap(other) > (train.end - train.start) / 2
                and 0.7 < train.frequency / other.frequency < 4.5
                for other in asked
            ):
                continue
            for known in found:
                if known.includes(channel, train):
                    known.members.append((channel, train))
                    break
            else:
                found.append(_Oscillation(channel, train, [(channel, train)]))
        return found

    def _advice(self, channel: _Channel, train: Train) -> tuple[str, str]:
        record, time, task = self._record, train.start, channel.owner.partition(".")[0]
        outside = " If a tool or something else outside shakes it at that frequency"
        if channel.kind in ("force", "bounce"):
            law = "moment" if channel.unit == "N m" else "force"
            keys = [f"{law}_proportional", f"{law}_integral", "squeeze_gain", "admittance"]
            keys = [f"{task}.{key}" for key in keys]
            gains = [
                record.quote(key, time)
                for key in keys
                if record.is_set(key, time) and np.any(record.value(key, time))
            ]
            kind = record.value(f"{task}.type")
            if gains:
                change = f"Halve {' and '.join(gains)}"
            elif kind == "guided":
                change = f"Halve `{task}.admittance`"
            elif kind == "impedance":
                change = f"Raise {record.quote(f'{task}.damping_ratio', time)}"
            else:
                change = f"Raise {record.quote(f'{task}.{law}_settling_time', time)}"
            change += ", or put something compliant between the tool and the arm."
            if channel.kind == "bounce":
                speed = record.quote(f"{task}.approach_speed", time)
                change += f" A lower {speed} softens each touch."
            elif train.frequency > _NOTCHED:
                change += f"{outside}, set the sensor's `notch` to {figure(train.frequency)}."
            return (
                "The likely cause is a force loop too quick for this contact's stiffness and the "
                "drive's lag.",
                change,
            )
        tasks = [task] if channel.kind == "error" else record.tasks
        keys = [f"{each}.{key}" for each in tasks for key in ("bandwidth", "max_frequency")]
        gains = [record.quote(key, time) for key in keys if record.value(key) is not None]
        why = (
            "The likely cause is a motion loop too quick for the drive's lag or the gears' spring."
        )
        change = f"Lower {' or '.join(gains) or 'the gains'}."
        if (
            record.drive == "effort"
            and (record.joint_numbers("motor_inertia")[record.arm] == 0).any()
        ):
            why += " The model also lacks rotor inertia, from which the gains are scaled."
            change = f"Give every joint its `motor_inertia`. {change}"
        elif record.drive == "effort":
            change += " Check that `motor_inertia` and the friction are not overstated."
        return why, f"{change}{outside}, the gains are not at fault."

    def _finding(self, found: _Oscillation) -> Finding:
        record, channel, train = self._record, found.channel, found.train
        spans: list[Span] = []
        for each in sorted(found.trains, key=lambda each: each.start):
            extend(spans, each.start, each.end)
        joints = [each.index for each, _ in found.members if each.kind in ("joint", "effort")]
        joint = record.run.joints[joints[0]] if joints else None
        task = None if channel.kind in ("joint", "effort") else channel.owner.partition(".")[0]
        if channel.kind == "bounce":
            values = {"frequency": train.frequency}
            title = f"`{channel.owner}` bounces on the surface at {figure(train.frequency)} Hz"
            what = f"It loses contact {train.swings // 2 + 1} times."
        else:
            own = [each for owner, each in found.members if owner is channel]
            train, swing = max(own, key=lambda t: t.total), max(each.largest for each in own)
            values = {"frequency": train.frequency, "swing": swing}
            subject = f"{channel.subject} `{channel.owner}`" if task else channel.subject
            title = f"{subject} oscillates at {figure(train.frequency)} Hz"
            scale, unit = (1, channel.unit) if "N" in channel.unit else (1000, f"m{channel.unit}")
            most = f", and {joint} swings most" if joint and task else ""
            what = f"It swings by up to {figure(scale * swing, unit)} from peak to peak{most}."
        why, change = self._advice(channel, train)
        why, when = f"{what} {why}", tuple(spans)
        return Finding(
            "oscillation", "warning", title, why, change, when, record.name, joint, task, values
        )

    def findings(self) -> Iterator[Finding]:
        return map(self._finding, self._oscillations())
