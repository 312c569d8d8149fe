"""The record of a run's true state, from which metrics are computed."""

import os
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opspace_sim.errors import SimulationError, unknown

if TYPE_CHECKING:
    from opspace.sequence import Outcome

Array = NDArray[np.float64]
_BLOCK = 1000


class Trace:
    """One row for each physics step. `trace[name]` reads a channel, as (rows, width).

    Every plant has the channels q, v and effort. Rows are kept in a temporary file, so that a long
    run costs memory only for the channels that are read.
    """

    def __init__(self, period: float, width: int, channels: Mapping[str, Sequence[int]]) -> None:
        self.period = period
        self.stages: list[tuple[float, str]] = []
        """When each stage of the sequence began."""
        self.samples: dict[str, tuple[Array, Array]] = {}
        """Times and values of the controller's signals that the run asked for."""
        self.outcome: Outcome | None = None
        self.added: dict[str, tuple[Array, str]] = {}
        self._channels = {name: np.array(columns) for name, columns in channels.items()}
        self._block = np.zeros((_BLOCK, width))
        self._filled = 0
        self._stored = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the trace)
        weakref.finalize(self, self._file.close)

    def next_row(self) -> Array:
        """The row for the plant to fill."""
        if self._filled == _BLOCK:
            self._file.seek(0, os.SEEK_END)
            self._file.write(self._block.data)
            self._stored += _BLOCK
            self._filled = 0
        self._filled += 1
        row: Array = self._block[self._filled - 1]
        return row

    def clear(self) -> None:
        """Forget the rows so far, so that a plant which runs without end does not fill the disk."""
        self._file.truncate(0)
        self._filled = self._stored = 0

    def __len__(self) -> int:
        return self._stored + self._filled

    def __getitem__(self, name: str) -> Array:
        return self.added[name][0] if name in self.added else self.read(name)

    def read(self, name: str, start: int = 0) -> Array:
        """A recorded channel, from row `start` on."""
        if name not in self._channels:
            raise unknown("channel", name, [*self._channels, *self.added])
        columns = self._channels[name]
        values = np.empty((len(self) - start, len(columns)))
        for first in range(start, self._stored, _BLOCK):
            rows = np.empty_like(self._block[: self._stored - first])
            self._file.seek(first * self._block[0].nbytes)
            self._file.readinto(rows.data)
            values[first - start :][: len(rows)] = rows[:, columns]
        recent = self._block[max(0, start - self._stored) : self._filled, columns]
        values[len(values) - len(recent) :] = recent
        return values

    @property
    def time(self) -> Array:
        return np.arange(len(self), dtype=np.float64) * self.period

    def add(self, name: str, values: ArrayLike, unit: str = "") -> None:
        """Keep a derived channel, one row a step. The log holds it as `true.<name>`."""
        array = np.asarray(values, dtype=float)
        if len(array) != len(self):
            raise SimulationError(f"channel '{name}' has {len(array)} rows, not {len(self)}")
        self.added[name] = (array, unit)

    def began(self, stage: str) -> float:
        """When a stage first began; infinity if it never did."""
        return next((start for start, name in self.stages if name == stage), np.inf)

    def during(self, stage: str, skip: float = 0.0) -> NDArray[np.bool_]:
        """Which rows lie in a stage of the sequence, leaving out its first `skip` seconds."""
        time = self.time
        mask = np.zeros(len(self), dtype=bool)
        ends = [start for start, _ in self.stages[1:]] + [np.inf]
        for (start, name), end in zip(self.stages, ends, strict=False):
            if name == stage:
                mask |= (time >= start + skip) & (time < end)
        return mask
