"""Opening a log: one pass that checks it, keeps its notes, and finds where its numbers lie."""

import json
import os
import struct
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from opspace.errors import ArgumentError, FileError
from opspace.log import messages
from opspace.log.declarations import Curve, Plot, Shape, SurfaceMap
from opspace.log.mcap import McapReader, Message
from opspace.log.run import Run, series_from

_Declaration = TypeVar("_Declaration", Curve, Plot, Shape, SurfaceMap)
_MALFORMED = (ArgumentError, ArithmeticError, LookupError, TypeError, ValueError, struct.error)


def _build(kind: type[_Declaration], entry: dict[str, Any]) -> _Declaration:
    """Keys that a later version added are left out."""
    return kind(**{field.name: entry[field.name] for field in fields(kind) if field.name in entry})


def _find(path: Path) -> Path:
    """The file itself, or the only log in a folder of results or a bag's folder."""
    if not path.is_dir():
        return path
    found = sorted(path.glob("*.mcap"))
    if len(found) != 1:
        raise FileError(f"{path} is a folder with {len(found)} .mcap files; name one log")
    return found[0]


class Log:
    """A log on disk. `complete` is false if it was cut short; what came before is all there."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = _find(Path(path))
        self.title = self.path.stem
        self.description = ""
        self.runs: list[Run] = []
        self.results: dict[str, Any] = {}
        self.figures: list[tuple[Run, Plot | SurfaceMap]] = []
        with closing(McapReader(self.path)) as reader:
            for message in reader.messages():
                try:
                    self._take(message)
                except _MALFORMED as error:
                    raise FileError(
                        f"{self.path} has a malformed message on {message.topic}: {error}"
                    ) from error
            self.complete = reader.complete
        for run in self.runs if self.complete else ():
            for name in run._undeclared:
                raise FileError(f"{self.path} is malformed: no note declares the trace {name!r}")
        if not self.runs:
            cause = "opspace did not record it" if self.complete else "it ends before its first run"
            raise FileError(f"{self.path} has no message on {messages.RUN_TOPIC}: {cause}")

    def _take(self, message: Message) -> None:
        if message.topic == messages.RUN_TOPIC:
            header = json.loads(messages.unpack_string(message.data))
            if header["format"] > messages.FORMAT:
                raise FileError(
                    f"{self.path} has format {header['format']}, and this version of opspace reads "
                    f"up to {messages.FORMAT}; install a newer one"
                )
            self.runs.append(Run(self.path, header))
            self.title = str(header.get("title") or self.title)
            self.description = str(header.get("description") or self.description)
        elif not self.runs:
            return
        elif message.topic == messages.NOTES_TOPIC:
            self._take_note(json.loads(messages.unpack_string(message.data)), self.runs[-1])
        elif message.topic in (
            messages.TICKS_TOPIC,
            messages.REQUESTS_TOPIC,
            messages.TRACES_TOPIC,
        ):
            self.runs[-1]._index(message)

    def _take_note(self, note: dict[str, Any], run: Run) -> None:
        match note["note"]:
            case "trace":
                run._declare(series_from(note))
            case "event":
                run.events.append((float(note["time"]), str(note["text"])))
            case "scene":
                run.shapes += [_build(Shape, shape) for shape in note["shapes"]]
                run.scene_urdfs = [str(urdf) for urdf in note["urdfs"]] or run.scene_urdfs
            case "plot":
                curves = [_build(Curve, curve) for curve in note["curves"]]
                self.figures.append((run, _build(Plot, note | {"curves": curves})))
            case "surface_map":
                self.figures.append((run, _build(SurfaceMap, note)))
            case "results":
                self.results = dict(note["results"])
