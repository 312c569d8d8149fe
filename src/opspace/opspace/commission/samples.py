"""What the controller read and commanded, tick by tick."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from opspace.controller import Controller
from opspace.log import Run
from opspace.robot import Array


def _names(controller: Controller) -> list[str]:
    return ["time", "input.position", "input.wrench", f"output.{controller.drive}"]


@dataclass(frozen=True)
class Samples:
    """A row for each tick that is known. `command` is what the drive takes."""

    time: Array
    position: Array
    wrench: Array
    """As read, with bias and weight: six columns for each force sensor."""
    command: Array

    @staticmethod
    def columns(controller: Controller) -> list[int]:
        """Which numbers of a recorded row, or of a state's, `from_rows` needs."""
        found = {
            each.name: range(each.offset, each.offset + each.size) for each in controller.columns
        }
        return [index for name in _names(controller) for index in found[name]]

    @classmethod
    def from_rows(cls, controller: Controller, rows: Sequence[Array]) -> Self:
        """From rows, or blocks of rows, that hold only the `columns`."""
        joints = len(controller.robot.joints)
        time, position, wrench, command = np.hsplit(np.vstack(rows), [1, 1 + joints, -joints])
        return cls(time[:, 0], position, wrench, command)

    @classmethod
    def from_log(cls, controller: Controller, run: Run, since: float) -> Self:
        """The ticks of a log from the controller's time `since` on."""
        rows = [np.empty((0, len(cls.columns(controller))))]
        for times, columns in run.blocks(*_names(controller)[1:]):
            rows.append(np.column_stack([times, *columns])[times >= since])
        return cls.from_rows(controller, rows)

    def between(self, first: float, last: float) -> Self:
        rows = slice(*np.searchsorted(self.time, [first, last]))
        return type(self)(
            self.time[rows], self.position[rows], self.wrench[rows], self.command[rows]
        )
