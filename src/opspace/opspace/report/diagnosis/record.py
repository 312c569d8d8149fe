"""A run as the detectors read it: its ticks in batches, its robot, and its parameters."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from opspace.errors import OpspaceError
from opspace.log import Run
from opspace.log.messages import Array
from opspace.log.run import column_slices
from opspace.report.diagnosis.finding import Finding, figure
from opspace.robot import Robot

FAULT = "output.fault"
_SET = "set:"  # Begins the request that changes a live parameter
_MAX_CHANGES = 1000  # Of one live parameter. Past this, only the latest is kept.


@dataclass(frozen=True)
class Ticks:
    """Consecutive ticks. `before` holds the tick before each, or NaN where the log lacks it."""

    times: Array
    rows: Array
    before: Array
    slices: dict[str, slice]

    def __getitem__(self, name: str) -> Array:
        return self.rows[:, self.slices[name]]

    def previous(self, name: str) -> Array:
        return self.before[:, self.slices[name]]

    def scalar(self, name: str) -> Array:
        """A column of one number, or zeros if the log's version lacks it."""
        if name in self.slices and self[name].shape[1] == 1:
            return self[name][:, 0]
        return np.zeros(len(self.times))

    @property
    def follows_gap(self) -> bool:
        return bool(np.isnan(self.before[0]).all())

    def at(self, index: int) -> "Ticks":
        """One tick, which keeps none of the others in memory."""
        return Ticks(self.times[[index]], self.rows[[index]], self.before[[index]], self.slices)


class Detector(Protocol):
    def add(self, ticks: Ticks) -> None: ...
    def findings(self) -> Iterator[Finding]: ...


class Record:
    """`robot` is None, and defaults are unknown, if this version cannot rebuild the controller."""

    def __init__(self, run: Run, name: str) -> None:
        self.run, self.name = run, name
        self.robot: Robot | None = None
        self.fault_help: dict[str, str] = {}
        self.prismatic = np.zeros(len(run.joints), bool)
        self._values: dict[str, Any] = dict(run.config)
        self._changes: dict[str, list[tuple[float, Any]]] = defaultdict(list)
        with suppress(OpspaceError):
            controller = run.controller()
            if len(controller.robot.joints) == len(run.joints):
                self.robot = controller.robot
                self.prismatic = np.array([joint.prismatic for joint in self.robot.model.joints])
                self.fault_help = {fault.name: fault.help for fault in controller.faults}
                self._values = {each.name: each.value for each in controller.parameters}
        self.drive = str(self.value("drive") or "effort")
        tasks = self.value("tasks")
        self.tasks = [str(task) for task in tasks] if isinstance(tasks, list) else []
        base = self.value("base.joints")
        self.arm = np.array([not isinstance(base, list) or j not in base for j in run.joints], bool)

    def has(self, name: str, size: int = 1) -> bool:
        return name in self.run.columns and self.run.columns[name].size == size > 0

    def has_joints(self, *names: str) -> bool:
        return all(self.has(name, len(self.run.joints)) for name in names)

    def owners(self, signal: str, size: int = 1) -> list[str]:
        """The sections that have this signal."""
        names = (name for name in self.run.columns if name.endswith(f".{signal}"))
        return [name.removesuffix(f".{signal}") for name in names if self.has(name, size)]

    def value(self, key: str, time: float = 0.0) -> Any:
        """A parameter as it stood at a time that has been read, or None if there is none."""
        changes = self._changes.get(key, [])
        count = bisect_right(changes, time, key=lambda change: change[0])
        return changes[count - 1][1] if count else self._values.get(key)

    def is_set(self, key: str, time: float) -> bool:
        """Whether the user chose the value, in the configuration or live."""
        return key in self.run.config or any(at <= time for at, _ in self._changes.get(key, ()))

    def numbers(self, key: str, size: int, time: float = 0.0) -> Array:
        """NaN where the parameter is unknown, so that no comparison with it holds."""
        try:
            return np.broadcast_to(np.asarray(self.value(key, time), float), size)
        except (TypeError, ValueError):
            return np.full(size, np.nan)

    def number(self, key: str, time: float = 0.0) -> float:
        return float(self.numbers(key, 1, time)[0])

    def joint_numbers(self, key: str, time: float = 0.0) -> Array:
        return self.numbers(key, len(self.run.joints), time)

    def quote(self, key: str, time: float = 0.0) -> str:
        """A key for advice, with its value if that is one number."""
        with suppress(TypeError, ValueError):
            values = np.unique(np.asarray(self.value(key, time), float))
            if len(values) == 1 and np.isfinite(values[0]):
                return f"`{key}` (now {figure(values[0])})"
        return f"`{key}`"

    def units(self, joint: int) -> tuple[str, str]:
        """Of the joint's position and of its effort."""
        return ("m", "N") if self.prismatic[joint] else ("rad", "N m")

    def room(self, position: Array) -> Array:
        """From each joint to the nearer end of its range. As in the law, 0.1 m counts as 1 rad."""
        lower, upper = self.joint_numbers("limits.lower"), self.joint_numbers("limits.upper")
        room = np.minimum(position - lower, upper - position) * np.where(self.prismatic, 10, 1)
        return np.asarray(np.nan_to_num(room, nan=np.inf))

    def read(self) -> Iterator[Ticks]:
        run = self.run
        slices = column_slices(run.columns.values())
        changes = (request for request in run.requests() if request[1].startswith(_SET))
        change = next(changes, None)
        last, expected = np.empty(0), -1
        for first, rows in run.rows():
            indices = first + np.arange(len(rows))
            times = rows[:, slices["time"].start] if self.has("time") else indices / run.rate
            while change is not None and change[0] <= indices[-1]:
                history = self._changes[change[1].removeprefix(_SET)]
                del history[_MAX_CHANGES:]
                history.append((float(times[max(change[0] - first, 0)]), change[2]))
                change = next(changes, None)
            before = np.vstack([last if first == expected else np.nan * rows[0], rows[:-1]])
            yield Ticks(times, rows, before, slices)
            last, expected = rows[-1], first + len(rows)
