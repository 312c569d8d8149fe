"""Waits for a signal to end, and first takes the robot off whatever it presses on.

A launch runs it, since a wrench target that came over a topic has no server to release it.
"""

import time
from typing import Annotated

import numpy as np
import typer
from opspace.cli import console
from opspace.sequence import LATENCY, Abort, Status, Steps, wait
from opspace.skills import retract

from opspace import MotionForceTask
from opspace_ros.connection import Connection
from opspace_ros.program import interrupted, run_program
from opspace_ros.remote import RemoteController

_LOADED = 2.0  # N
_BACKING_OFF = 1.5  # s in which the controller's reaction to a fault is over


def _release(link: RemoteController, name: str) -> Steps:
    tool = link.task(name, MotionForceTask)
    force = tool.reference_wrench[:3]
    if force.any():
        axis = link.task_axes(name).apply(force / np.linalg.norm(force))
        yield from retract(link, name, axis=axis)
    else:  # It has not touched yet, and goes back to its pose target.
        tool.set_wrench(np.zeros(6))
        yield from wait(link, LATENCY, "retract")
        while not tool.settled:
            yield Status("retract")


def _loaded(link: RemoteController, name: str) -> bool:
    """Whether a task may be pressing."""
    signals, task = {signal.name for signal in link.signals}, link.task(name)
    if f"{name}.phase" in signals and task.phase != "free":
        return True
    key = "compliance_wrench" if isinstance(task, MotionForceTask) else "wrench"
    return f"{name}.{key}" in signals and bool(np.linalg.norm(task.signal(key)[:3]) > _LOADED)


def _let_go(connection: Connection) -> None:
    try:
        link = connection.open(timeout=0)
    except Abort:  # The controller never ran, or is gone.
        return
    if not any(_loaded(link, name) for name in link.tasks):
        return
    console.print("Retracting before the controller ends.")
    for name in link.tasks:
        task = link.task(name)
        if isinstance(task, MotionForceTask) and task.phase != "free" and not link.fault:
            outcome = connection.run(_release(link, name))
            if outcome.cause in ("interrupted", "no_controller"):
                raise Abort(outcome.cause, outcome.message)
    if link.fault or any(_loaded(link, name) for name in link.tasks):
        # Only the controller knows how to unload the other types of task, and does it in a fault.
        link.send("lease", [1e-6])
        connection.wait(_BACKING_OFF)
    connection.wait(LATENCY)  # The last requests leave before this process ends.


def retract_on_exit(
    controller: Annotated[
        str, typer.Argument(help="The controller's node.")
    ] = "opspace_controller",
) -> None:
    """On SIGINT or SIGTERM, retract the tool if it presses, and exit."""
    connection = Connection("retract_on_exit", controller, depth=1)
    while not interrupted():
        time.sleep(0.1)
    try:
        _let_go(connection)
    except Abort as abort:
        console.print(f"warning: could not retract: {abort}")


def main() -> None:
    run_program(retract_on_exit)


if __name__ == "__main__":
    main()
