"""Commissioning of the arm that a running controller drives. It needs no simulator."""

import select
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from opspace.cli import _commission as shared
from opspace.cli import console
from opspace.commission import (
    Performance,
    Plan,
    Samples,
    measure,
    perform,
    plan_motions,
    results_folder,
)
from opspace.errors import FileError
from opspace.log import Log
from opspace.robot import Array
from opspace.sequence import Abort, Outcome, Sequencer

from opspace_ros.connection import Connection
from opspace_ros.program import interrupted, run_program

_DISCOVERY = 20.0  # s of wall time
_FLUSHED = 1.0  # s after which the flight recorder has written a tick


class _Recorder(Connection):
    """An open connection, which keeps the samples of every state that arrives."""

    def __init__(self, controller: str) -> None:
        super().__init__("opspace_commission", controller, depth=100)
        try:
            self.open(_DISCOVERY, interrupted)
        except Abort as abort:
            if abort.cause == "cancelled":
                raise typer.Exit(shared.INTERRUPTED) from None
            raise
        self._columns = Samples.columns(self.twin)
        self.rows: list[Array] = []

    def refresh(self) -> list[Any]:
        states = super().refresh()
        self.rows += [np.take(state.row, self._columns) for state in states]
        return states


def _allowed(connection: _Recorder) -> bool:
    console.print("Stand clear, with the emergency stop in reach. Ctrl-C stops the arm.")
    console.print("Type yes to move the arm: ", end="")
    while not select.select([sys.stdin], [], [], 0)[0]:
        if interrupted():
            raise typer.Exit(shared.INTERRUPTED)
        connection.refresh()
        connection.rows.clear()
    return sys.stdin.readline().strip().lower() == "yes"


def _follow(connection: _Recorder, plan: Plan, done: Performance) -> Outcome:
    link, stage = connection.link, "start"

    def watch(sequencer: Sequencer) -> None:
        nonlocal stage
        if interrupted():
            sequencer.cancel()
        if stage != sequencer.status.stage:
            console.print(f"  {(stage := sequencer.status.stage)}")

    return connection.run(perform(link, link.signal, plan, done), watch)


def _recorded(connection: _Recorder, folder: Path) -> Samples:
    """Every tick since the first of the states that were kept, from the newest log in `folder`."""
    logs = sorted(folder.glob("*.mcap"), key=lambda path: path.stat().st_mtime)
    if not logs:
        raise FileError(f"{folder} holds no log: launch the controller with record:={folder}")
    states = Samples.from_rows(connection.twin, connection.rows)
    connection.wait(_FLUSHED)
    run = Log(logs[-1]).runs[-1]
    if run.joints == connection.twin.robot.joints:
        ticks = Samples.from_log(connection.twin, run, states.time[0])
        if np.array_equal(ticks.position[ticks.time == states.time[-1]], states.position[-1:]):
            return ticks
    raise FileError(f"{logs[-1]} does not hold this controller's latest ticks")


def commission(
    controller: Annotated[
        str, typer.Argument(help="The controller's node.")
    ] = "opspace_controller",
    travel: shared.Travel = shared.TRAVEL,
    joints: shared.Joints = None,
    out: shared.Out = None,
    record: shared.Record = None,
    yes: shared.Yes = False,
) -> None:
    """Measure lag, rotors, friction and payload by small motions, and write a configuration."""
    connection = _Recorder(controller)
    link = connection.link
    plan = plan_motions(
        connection.twin, link.signal("input.position"), travel, shared.joint_names(joints)
    )
    if record is not None:  # Found wrong now, and not after the motions.
        connection.refresh()
        _recorded(connection, record)
    elif connection.twin.drive == "effort":
        console.print("Without --record only the states are fitted, which is less exact.")
    folder = results_folder(out, Path())
    console.print(plan.describe())
    if not (yes or _allowed(connection)):
        console.print("Nothing was moved.")
        raise typer.Exit(1)
    connection.refresh()
    del connection.rows[:-1]
    done = Performance()
    outcome = _follow(connection, plan, done)
    samples, source = Samples.from_rows(connection.twin, connection.rows), "its states"
    try:
        if outcome.cause not in ("interrupted", "no_controller"):
            connection.wait(0.2)  # The last requests leave before this process ends.
        if outcome.success and record is not None:
            samples, source = _recorded(connection, record), "its log"
    except (Abort, FileError) as error:
        console.print(f"warning: {error}")
    source = f"Measured through the controller {controller}, from {source}."
    shared.conclude(folder, plan, outcome, measure(plan, done, samples), source)


def main() -> None:
    run_program(commission)


if __name__ == "__main__":
    main()
