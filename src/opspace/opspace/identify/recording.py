"""What identification reads from a log: one run, between two times."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from opspace.errors import ArgumentError, FileError
from opspace.identify.least_squares import Array
from opspace.log import Log

MAX_TICKS = 2_000_000
POSITION, EFFORT, WRENCH = "input.position", "output.effort", "input.wrench"


@dataclass(frozen=True)
class Span:
    """Which run of a log (by default the first with a controller), and which seconds of it."""

    run: str | None = None
    start: float = -np.inf
    end: float = np.inf

    def holds(self, time: Array) -> NDArray[np.bool_]:
        """Which of these times lie within it."""
        return (time >= self.start) & (time <= self.end)


def is_log(path: Path) -> bool:
    """Whether this is a log or a folder that may hold one, rather than a table."""
    if path.is_dir() or path.suffix == ".mcap":
        return True
    with path.open("rb") as file:
        return file.read(5) == b"\x89MCAP"


class Recording:
    """The ticks of one run, with the robot and controller that made them."""

    def __init__(self, path: Path, span: Span) -> None:
        runs = [run for run in Log(path).runs if run.ticks]
        chosen = [run for run in runs if span.run in (None, run.name)]
        if not runs:
            raise FileError(f"{path} holds no ticks of a controller")
        if not chosen:
            names = ", ".join(repr(run.name) for run in runs)
            raise ArgumentError(f"{path} has no run {span.run!r}; it has {names}")
        self.path, self.run, self._span = path, chosen[0], span
        self.controller = self.run.controller()
        self.robot = self.controller.robot
        self.notes = [f"Read the run {self.run.name!r} of {len(runs)}."] if len(runs) > 1 else []

    def read(self, *names: str) -> list[Array]:
        """Time, then each of these columns."""
        blocks, count = [], 0
        for time, columns in self.run.blocks(*names):
            inside = self._span.holds(time)
            blocks.append([time[inside], *(column[inside] for column in columns)])
            count += int(inside.sum())
            if count > MAX_TICKS:
                raise FileError(
                    f"{self.path} has more than {MAX_TICKS:,} ticks; choose with --start and --end"
                )
        if count < 2:
            raise ArgumentError(
                f"{self.path} has no ticks from {self._span.start:g} to {self._span.end:g} s; "
                f"the run lasts {self.run.duration:g} s"
            )
        return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]

    def free(self) -> NDArray[np.bool_]:
        """The ticks at which no task is in a phase or mode meant for contact."""
        tasks = self.controller.tasks
        names = [f"{task}.{signal}" for task in tasks for signal in ("phase", "mode")]
        time, *states = self.read(*(name for name in names if name in self.run.columns))
        return np.asarray(~np.hstack([np.zeros((len(time), 1)), *states]).any(axis=1))

    def sensor(self, name: str) -> tuple[str, Array, Array, Array]:
        """A force sensor's frame, and time, joint positions and raw readings where it gave one."""
        sensors = self.controller.force_sensors
        if name not in sensors:
            found = ", ".join(sensors) or "none"
            raise ArgumentError(f"{self.path} has no force sensor {name!r}; it has {found}")
        time, q, wrenches = self.read(POSITION, WRENCH)
        return (
            sensors[name],
            time,
            q,
            wrenches.reshape(len(time), -1, 6)[:, list(sensors).index(name)],
        )
