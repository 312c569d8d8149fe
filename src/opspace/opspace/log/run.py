"""One run of a log: a controller's ticks and requests, and the traces beside them."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

import opspace
from opspace.errors import ArgumentError, FileError
from opspace.log import messages
from opspace.log.declarations import Series, Shape
from opspace.log.mcap import McapReader, Message
from opspace.log.messages import Array

_BLOCK_VALUES = 1 << 18


def series_from(entry: dict[str, Any]) -> Series:
    labels = tuple(str(label) for label in entry.get("labels", ()))
    series = Series(str(entry["name"]), int(entry["size"]), str(entry.get("unit", "")), labels)
    if series.size < 0:
        raise ValueError(f"{series.name} has a negative size")
    return series


def columns_of(controller: opspace.Controller) -> list[Series]:
    return [Series(c.name, c.size, c.unit, tuple(c.labels)) for c in controller.columns]


def column_slices(columns: Iterable[Series]) -> dict[str, slice]:
    """Where each column lies in a row."""
    slices, start = {}, 0
    for column in columns:
        slices[column.name] = slice(start, start + column.size)
        start += column.size
    return slices


class Run:
    """Holds what the log says about a run, and reads its numbers from the file when asked."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self._path = path
        self.name = str(header.get("name", ""))
        self.version = str(header.get("version", ""))
        self.urdf = str(header.get("urdf", ""))
        self.joints = [str(joint) for joint in header.get("joints", ())]
        self.gravity = [float(part) for part in header.get("gravity", (0.0, 0.0, -9.81))]
        self.config: dict[str, Any] = dict(header.get("config", {}))
        self.rate = float(header.get("rate", 0.0))
        self.columns = {each.name: each for each in map(series_from, header.get("columns", ()))}
        if self.columns and not 0 < self.rate < np.inf:
            raise ValueError("a run's rate is not a positive number")
        self.traces: dict[str, Series] = {}
        self.events: list[tuple[float, str]] = []
        self.shapes: list[Shape] = []
        self.scene_urdfs = [self.urdf] if self.urdf else []
        self.ticks = 0
        self.lost_ticks = 0
        self.duration = 0.0

        self._slices = column_slices(self.columns.values())
        self._width = sum(column.size for column in self.columns.values())
        self._samples: dict[str, int] = defaultdict(int)
        self._places: dict[tuple[str, str], array[int]] = defaultdict(lambda: array("q"))
        self._undeclared: set[str] = set()

    def _declare(self, trace: Series) -> None:
        """In a log that was sorted by time, a trace's samples may come before its note."""
        self.traces[trace.name] = trace
        if trace.name in self._undeclared:
            self._undeclared.remove(trace.name)
            for name, data in self._arrays(messages.TRACES_TOPIC, trace.name):
                self._count_samples(name, data)

    def _count_samples(self, name: str, data: Array) -> None:
        rows = data.reshape(-1, 1 + self.traces[name].size)
        self._samples[name] += len(rows)
        self.duration = max(self.duration, float(rows[-1, 0]))

    def _index(self, message: Message) -> None:
        """Check a message of numbers, and remember its place in the file."""
        label, data = messages.unpack_array(message.data)
        if message.topic == messages.TRACES_TOPIC:
            if label in self.traces:
                self._count_samples(label, data)
            else:
                self._undeclared.add(label)
        else:
            label, first = "", int(data[0])
            if message.topic == messages.TICKS_TOPIC:
                rows = data[1:].reshape(-1, self._width)
                if first < self.ticks + self.lost_ticks:
                    raise ValueError(f"tick {first} comes out of order")
                self.lost_ticks = first - self.ticks
                self.ticks += len(rows)
                if len(rows):
                    self.duration = max(self.duration, float(self._times(first, rows)[-1]))
        self._places[message.topic, label].extend((message.record, message.offset))

    def _arrays(self, topic: str, label: str = "") -> Iterator[tuple[str, Array]]:
        places = self._places[topic, label]
        with closing(McapReader(self._path)) as reader:
            for at in range(0, len(places), 2):
                yield messages.unpack_array(reader.fetch(places[at], places[at + 1]))

    def _times(self, first: int, rows: Array) -> Array:
        if "time" in self._slices:
            return rows[:, self._slices["time"].start]
        return (first + np.arange(len(rows))) / self.rate

    def robot(self) -> opspace.Robot:
        if not self.urdf:
            raise FileError(f"{self._path} holds a run without a controller")
        return opspace.Robot(self.urdf, self.joints, self.gravity)

    def controller(self) -> opspace.Controller:
        """A new controller, configured as the recorded one was."""
        return opspace.Controller(self.robot(), self.config)

    def series(self, name: str) -> Series:
        """The trace of that name, or else the column."""
        known = self.columns | self.traces
        if name not in known:
            near = get_close_matches(name, known, n=1)
            hint = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(known) or 'none'}"
            raise ArgumentError(f"{self._path} has no trace or column {name!r}; {hint}")
        return known[name]

    def samples(self, name: str) -> int:
        return self._samples[name] if self.series(name).name in self.traces else self.ticks

    def requests(self) -> Iterator[tuple[int, str, Array]]:
        """Each request in order: the tick before which it was applied, its name, its values."""
        for name, data in self._arrays(messages.REQUESTS_TOPIC):
            yield int(data[0]), name, data[1:].copy()

    def rows(self) -> Iterator[tuple[int, Array]]:
        """Batches of consecutive ticks, laid out by `columns`, each with its first tick's index."""
        held: list[Array] = []
        first = count = 0
        for _, data in self._arrays(messages.TICKS_TOPIC):
            if held and (data[0] != first + count or count * self._width >= _BLOCK_VALUES):
                yield first, np.concatenate(held)
                held = []
            if not held:
                first, count = int(data[0]), 0
            if len(data) > 1:
                held.append(data[1:].reshape(-1, self._width))
                count += len(held[-1])
        if held:
            yield first, np.concatenate(held)

    def blocks(self, *names: str) -> Iterator[tuple[Array, tuple[Array, ...]]]:
        """Stream columns, or traces that share their times, as (times, one array for each name)."""
        traced = [self.series(name).name in self.traces for name in names]
        if not any(traced):
            for first, rows in self.rows():
                yield self._times(first, rows), tuple(rows[:, self._slices[name]] for name in names)
        elif all(traced):
            yield from self._trace_blocks(names)
        else:
            raise ArgumentError(f"{', '.join(names)} were not logged at the same times")

    def _trace_blocks(self, names: tuple[str, ...]) -> Iterator[tuple[Array, tuple[Array, ...]]]:
        # A log that was cut short may hold one batch more of one trace than of another.
        streams = [self._arrays(messages.TRACES_TOPIC, name) for name in names]
        for batch in zip(*streams, strict=False):
            tables = [data.reshape(-1, 1 + self.traces[name].size) for name, data in batch]
            if any(not np.array_equal(table[:, 0], tables[0][:, 0]) for table in tables[1:]):
                raise ArgumentError(f"{', '.join(names)} were not logged at the same times")
            yield tables[0][:, 0], tuple(table[:, 1:] for table in tables)

    def read(self, name: str) -> tuple[Array, Array]:
        """One trace or column, whole: times (N,) and values (N, size)."""
        count = self.samples(name)
        times, values = np.empty(count), np.empty((count, self.series(name).size))
        at = 0
        for some_times, (some_values,) in self.blocks(name):
            times[at : at + len(some_times)] = some_times
            values[at : at + len(some_times)] = some_values
            at += len(some_times)
        return times, values
