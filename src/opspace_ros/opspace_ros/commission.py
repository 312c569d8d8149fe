"""Commissioning of the arm that a running controller drives. It needs no simulator."""

import select
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import rclpy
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
from opspace.errors import ArgumentError, FileError
from opspace.log import Log
from opspace.robot import Array
from opspace.sequence import Abort, Outcome, Sequencer
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from opspace_msgs.msg import Request, State
from opspace_ros import run_header
from opspace_ros.frames import seconds
from opspace_ros.lease import Lease
from opspace_ros.program import handle_waiting, interrupted, run_program
from opspace_ros.remote import RemoteController

LEASE = 2.0  # s
_DISCOVERY = 20.0  # s of wall time
_SILENCE = 5.0  # s of wall time
_MAX_CLOCK_SLIP = 0.25  # s by which the law's time may fall behind the stamps between two states
_FLUSHED = 1.0  # s after which the flight recorder has written a tick
_ALL_STATES = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Connection:
    """A link to one controller, which keeps every state that arrives."""

    def __init__(self, name: str) -> None:
        self._name, self._header = name, ""
        self._waiting: list[Any] = []
        node, self._executor = rclpy.create_node("opspace_commission"), SingleThreadedExecutor()
        self._executor.add_node(node)
        try:
            requests = node.create_publisher(Request, f"{name}/request", 100)
        except InvalidTopicNameException:
            raise ArgumentError(f"'{name}' is not the name of a ROS node") from None
        node.create_subscription(String, f"{name}/run", self._on_header, run_header.LATCHED)
        node.create_subscription(State, f"{name}/state", self._waiting.append, _ALL_STATES)
        self._spin_until(
            lambda: self._header and self._waiting and requests.get_subscription_count(),
            _DISCOVERY,
            interrupted,
        )
        self._described = self._header
        self.twin = run_header.twin(self._header)
        self.link = RemoteController(self.twin, requests.publish, None, self._waiting[-1])
        self._waiting.clear()
        self._columns = Samples.columns(self.twin)
        self.rows: list[Array] = []

    def _on_header(self, message: Any) -> None:
        self._header = message.data

    def _spin_until(
        self, ready: Callable[[], object], timeout: float, cancelled: Callable[[], bool] = bool
    ) -> None:
        end = time.monotonic() + timeout
        while not ready():
            if cancelled():
                raise typer.Exit(shared.INTERRUPTED)
            if time.monotonic() > end:
                raise Abort(
                    "no_controller",
                    f"no state from '{self._name}' for {timeout:g} s. Is it active?",
                )
            self._executor.spin_once(timeout_sec=0.1)
        handle_waiting(self._executor)

    def refresh(self) -> None:
        """Wait for a new state, and go to the newest."""
        self._spin_until(lambda: self._waiting, _SILENCE)
        link, newest = self.link, self._waiting[-1]
        before, stamp = link.time, seconds(link.state.header.stamp)
        if self._header == self._described and len(newest.row) == len(link.state.row):
            self.rows += [np.take(state.row, self._columns) for state in self._waiting]
            self._waiting.clear()
            link.receive(newest)
            ran = link.time - before
            if ran >= 0 and seconds(newest.header.stamp) - stamp - ran < _MAX_CLOCK_SLIP:
                return
        # It holds still after an activation, and a sequence that went on would move it again.
        raise Abort("interrupted", "the controller stopped running meanwhile")

    def wait(self, duration: float) -> None:
        end = self.link.time + duration
        while self.link.time < end:
            self.refresh()


def _allowed(connection: Connection) -> bool:
    console.print("Stand clear, with the emergency stop in reach. Ctrl-C stops the arm.")
    console.print("Type yes to move the arm: ", end="")
    while not select.select([sys.stdin], [], [], 0)[0]:
        if interrupted():
            raise typer.Exit(shared.INTERRUPTED)
        connection.refresh()
        connection.rows.clear()
    return sys.stdin.readline().strip().lower() == "yes"


def _follow(connection: Connection, plan: Plan, done: Performance) -> Outcome:
    """Steps the sequence under the controller's lease, on each state that answers its requests."""
    link, stage = connection.link, ""
    steps = perform(link, link.signal, plan, done)
    sequencer = Sequencer(link, steps)
    lease, answered = Lease(link, LEASE), time.monotonic()
    try:
        while sequencer.outcome is None:
            connection.refresh()
            lease.renew()
            if not link.up_to_date:
                if time.monotonic() - answered > _SILENCE:
                    raise Abort("no_controller", "the controller does not answer requests")
                continue
            answered = time.monotonic()
            if refusal := link.take_refusal():
                raise Abort("refused", refusal)
            if interrupted():
                sequencer.cancel()
            sequencer.step()
            lease.take()
            if stage != sequencer.status.stage:
                console.print(f"  {(stage := sequencer.status.stage)}")
        return sequencer.outcome
    except Abort as abort:
        if abort.cause != "interrupted":  # The controller may still hear the request to stop.
            sequencer.cancel()
            sequencer.step()
        return Outcome(abort.cause, str(abort))
    finally:
        steps.close()
        lease.end()


def _recorded(connection: Connection, folder: Path) -> Samples:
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
    connection = Connection(controller)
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
