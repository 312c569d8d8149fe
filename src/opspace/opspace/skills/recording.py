"""A motion that was taught: poses and forces over time, and their file."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from opspace.errors import ArgumentError, FileError
from opspace.robot import Array
from opspace.task import numbers
from opspace.text import PathLike, read_text

RECORDING_FORMAT = 1
_WRENCH = dict.fromkeys(("fx", "fy", "fz"), "force") | dict.fromkeys(("mx", "my", "mz"), "moment")
_COLUMNS = (
    {"time": "time"}
    | dict.fromkeys("xyz", "position")
    | dict.fromkeys(("qx", "qy", "qz", "qw"), "number")
    | _WRENCH
    | {f"hand_{name}": quantity for name, quantity in _WRENCH.items()}
)


@dataclass
class Recording:
    """Samples of one frame. docs/guiding.md describes the file."""

    frame: str = ""
    """The robot's frame that was recorded. If it is empty, any task may replay the recording."""
    _rows: list[Array] = field(default_factory=list, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self._rows)

    def append(
        self,
        time: float,
        position: ArrayLike,
        quaternion: ArrayLike,
        wrench: ArrayLike = (0, 0, 0, 0, 0, 0),
        hand: ArrayLike = (0, 0, 0, 0, 0, 0),
    ) -> None:
        """Add a sample, which must be later than the last."""
        sizes = {"time": 1, "position": 3, "quaternion": 4, "wrench": 6, "hand": 6}
        given = zip((time, position, quaternion, wrench, hand), sizes.items(), strict=True)
        row = np.concatenate([numbers(values, *each) for values, each in given])
        if not np.isfinite(row).all():
            raise ArgumentError(f"{list(_COLUMNS)[np.isfinite(row).argmin()]} must be a number")
        if abs(np.linalg.norm(row[4:8]) - 1) > 0.1:
            raise ArgumentError("the quaternion must be of unit length, to within a tenth")
        if self._rows and row[0] <= self._rows[-1][0]:
            raise ArgumentError(f"time must rise, but {row[0]:g} follows {self._rows[-1][0]:g}")
        self._rows.append(row)

    @property
    def duration(self) -> float:
        return float(self._rows[-1][0] - self._rows[0][0]) if self._rows else 0.0

    @property
    def times(self) -> Array:
        return self._table[:, 0]

    @property
    def poses(self) -> Array:
        """Rows of position and quaternion, in the root frame."""
        return self._table[:, 1:8]

    @property
    def wrenches(self) -> Array:
        """What the tool exerted on its work, at the frame and in its axes."""
        return self._table[:, 8:14]

    @property
    def hand(self) -> Array:
        """What the hand exerted on the tool, likewise."""
        return self._table[:, 14:]

    @property
    def _table(self) -> Array:
        return np.reshape(self._rows, (-1, len(_COLUMNS)))

    def save(self, path: PathLike) -> None:
        """Write a CSV file. One that exists is not overwritten."""
        if not self._rows:
            raise ArgumentError("the recording is empty")
        title = f"# opspace recording format {RECORDING_FORMAT}\n# frame {self.frame}".rstrip()
        try:
            with Path(path).expanduser().open("x", encoding="utf-8") as file:
                header = f"{title}\n{','.join(_COLUMNS)}"
                np.savetxt(file, self._table, "%.6f", ",", header=header, comments="")
        except OSError as error:
            raise FileError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def load(cls, path: PathLike) -> "Recording":
        """Read such a file, also after a spreadsheet has saved it. A wrench may be left out."""
        from opspace.identify.table import MAX_BYTES, read_table  # slow to import

        head = read_text(path, MAX_BYTES)[:10_000]
        stated = re.search(r"opspace recording format ([^\s\",;|]+)", head)
        if stated and stated[1] != str(RECORDING_FORMAT):
            raise FileError(
                f"{path}: this version reads format {RECORDING_FORMAT}, not {stated[1]}"
            )
        frame = re.search(r"^\W*# frame ([^\n\t\",;|]+)", head, re.MULTILINE)
        table = read_table(Path(path).expanduser(), _COLUMNS.__contains__, "time, x, y and z")
        rows = np.zeros((len(table.lines), len(_COLUMNS)))
        found = [table.find(name.__eq__) for name in _COLUMNS]
        for column, (name, quantity) in enumerate(_COLUMNS.items()):
            if (index := found[column]) is not None:
                rows[:, column] = table.numbers(index, quantity)
            elif column < 8 or set(found[8:14] if column < 14 else found[14:]) != {None}:
                raise table.missing(name)
        recording = cls(frame[1].strip() if frame else "")
        for line, row in zip(table.lines, rows, strict=True):
            try:
                recording.append(row[0], row[1:4], row[4:8], row[8:14], row[14:])
            except ArgumentError as error:
                raise FileError(f"{path}, line {line}: {error}") from None
        return recording
