"""Writing a log, a batch at a time."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import opspace
from opspace.errors import ArgumentError
from opspace.log import messages
from opspace.log.declarations import Plot, Series, Shape, SurfaceMap
from opspace.log.mcap import McapWriter
from opspace.log.run import columns_of
from opspace.log.standard_topics import StandardTopics

_MESSAGE_VALUES = 1 << 19  # 4 MiB; a larger batch is split, so that reading needs little memory


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise ArgumentError(f"a log cannot hold {value!r}")


class LogWriter:
    """Records runs into a new file. Call `flush` at least once for each second of a run."""

    def __init__(
        self, path: str | os.PathLike[str], title: str = "", description: str = ""
    ) -> None:
        self.path = Path(path)
        self._about = {"title": title, "description": description}
        self._bag = McapWriter(self.path)
        self._channels: dict[str, int] = {}
        self._controller: opspace.Controller | None = None
        self._standard: StandardTopics | None = None
        self._traces: dict[str, Series] = {}
        self._started = self._closed = False
        self._ticks = 0
        self._origin = self._latest = 0  # The bag's clock, in ns, runs on from one run to the next.

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def start_run(self, controller: opspace.Controller | None = None, name: str = "") -> None:
        """Begin a run, with its own time from zero. Call this before `controller.reset`."""
        self.flush()
        self._controller, self._standard, self._traces, self._ticks = controller, None, {}, 0
        self._origin = self._latest + self._started
        self._started = True
        header = {"format": messages.FORMAT, "version": opspace.__version__, "name": name}
        if controller is not None:
            robot = controller.robot
            columns = columns_of(controller)
            header |= {"urdf": robot.urdf, "joints": robot.joints, "gravity": robot.gravity}
            header |= {"config": controller.config, "rate": controller.rate}
            header["columns"] = [asdict(column) for column in columns]
            controller.start_recording()
            self._standard = StandardTopics(controller, columns, self._write)
        self._write_json(messages.RUN_TOPIC, self._origin, header | self._about)
        self._bag.flush()

    def scene(self, shapes: Iterable[Shape], urdf: str | Sequence[str] | None = None) -> None:
        """Add shapes to the 3D replay. `urdf` is the robot to draw, if not the controller's."""
        urdfs = [urdf] if isinstance(urdf, str) else list(urdf or ())
        self._note("scene", {"shapes": [asdict(shape) for shape in shapes], "urdfs": urdfs})

    def trace(
        self,
        name: str,
        times: ArrayLike,
        values: ArrayLike,
        unit: str = "",
        labels: Sequence[str] = (),
    ) -> None:
        """Append samples, (N,) or (N, size), to a trace. Times are seconds since the run began."""
        times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
        if times.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(times):
            raise ArgumentError(f"trace {name!r}: {values.shape} values for {times.shape} times")
        if not len(times):
            return
        if not (times.min() >= 0 and times.max() < 2**31):
            raise ArgumentError(f"trace {name!r}: times must be finite seconds, from zero on")
        rows = np.column_stack([times, values])
        size = rows.shape[1] - 1
        if name not in self._traces:
            if len(labels) not in (0, size):
                raise ArgumentError(f"trace {name!r}: {len(labels)} labels for {size} values")
            # Stamped with the run's start, so that it precedes its samples in time order too.
            note = {"note": "trace"} | asdict(Series(name, size, unit, tuple(labels)))
            self._write_json(messages.NOTES_TOPIC, self._origin, note)
            self._traces[name] = Series(name, size)
        if size != self._traces[name].size:
            raise ArgumentError(f"trace {name!r} began with {self._traces[name].size} values a row")
        for start in range(0, len(rows), 4096):  # Traces with the same times split alike.
            part = rows[start : start + 4096]
            self._write_array(messages.TRACES_TOPIC, self._stamp(part[-1, 0]), name, part.ravel())

    def event(self, time: float, text: str) -> None:
        """Mark an instant of the run on its plots."""
        if not np.isfinite(time):
            raise ArgumentError(f"the time of event {text!r} is {time}")
        self._note("event", {"time": float(time), "text": text})

    def figure(self, figure: Plot | SurfaceMap) -> None:
        """Ask for a figure in the report."""
        self._note("plot" if isinstance(figure, Plot) else "surface_map", asdict(figure))

    def results(self, document: Mapping[str, Any]) -> None:
        """Store the log's results, in the form of metrics.json."""
        self._note("results", {"results": dict(document)})

    def flush(self) -> None:
        """Take the controller's ticks, and put all that is held on disk."""
        if self._closed:
            raise ArgumentError(f"{self.path} is closed")
        # Ticks get chunks of their own, so that reading a trace does not unpack them.
        self._bag.flush()
        if self._controller is not None:
            self._record(self._controller)

    def close(self) -> None:
        if not self._closed:
            try:
                self.flush()
            finally:
                self._closed = True
                self._bag.close()

    def _record(self, controller: opspace.Controller) -> None:
        ticks, requests = controller.drain()
        period = 1.0 / controller.rate
        for tick, name, values in requests:
            data = np.concatenate([[tick], values])
            self._write_array(messages.REQUESTS_TOPIC, self._stamp(tick * period), name, data, 1)
        if self._standard is not None:
            self._standard.write(self._origin, self._ticks, ticks)
        self._bag.flush()
        step = max(1, _MESSAGE_VALUES // ticks.shape[1])
        for start in range(0, len(ticks), step):
            rows = ticks[start : start + step]
            data = np.concatenate([[self._ticks], rows.ravel()])
            self._ticks += len(rows)
            stamp = self._stamp((self._ticks - 1) * period)
            self._write_array(messages.TICKS_TOPIC, stamp, "ticks", data, 1)
        self._bag.flush()

    def _stamp(self, time: float) -> int:
        return self._origin + round(time * 1e9)

    def _note(self, kind: str, content: dict[str, Any]) -> None:
        self._write_json(
            messages.NOTES_TOPIC, max(self._origin, self._latest), {"note": kind} | content
        )

    def _write_json(self, topic: str, stamp: int, content: Mapping[str, Any]) -> None:
        text = json.dumps(content, default=_plain, separators=(",", ":"))
        self._write(topic, messages.STRING, stamp, messages.pack_string(text))

    def _write_array(
        self, topic: str, stamp: int, label: str, data: messages.Array, data_offset: int = 0
    ) -> None:
        self._write(topic, messages.ARRAY, stamp, messages.pack_array(label, data, data_offset))

    def _write(self, topic: str, type_name: str, stamp: int, data: bytes, qos: str = "") -> None:
        if self._closed or not self._started:
            raise ArgumentError(
                f"{self.path} is closed" if self._closed else "call start_run first"
            )
        if topic not in self._channels:
            definition = messages.definition(type_name)
            self._channels[topic] = self._bag.add_channel(topic, type_name, definition, qos)
        self._bag.write(self._channels[topic], stamp, data)
        self._latest = max(self._latest, stamp)
