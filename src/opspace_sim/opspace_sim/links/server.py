"""Steps a plant behind its links, in real time or in lock step with the controller."""

import contextlib
import select
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import numpy as np
from opspace_hardware.gate import Gate
from opspace_hardware.packet import Mode, Packet

from opspace_sim.errors import SimulationError
from opspace_sim.links.bases import BaseBridge
from opspace_sim.links.block import DRIVE_LINK, read_blocks
from opspace_sim.links.devices import SimulatedArm

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

# Seconds of wall time in lock step. The clock is sent again, in case it was missed. Then the tick
# goes ahead, as the controller manager skips a component that is locked. At last the peer is
# taken for dead, and time runs on so that the watchdogs stop the robot.
_REPEAT_CLOCK, _SKIP_TICK, _GIVE_UP = 0.02, 0.5, 5.0


class Pace:
    """Keeps simulated time from running ahead of the wall clock, and never races to catch up."""

    def __init__(self) -> None:
        self._due = time.monotonic()

    def wait(self, period: float) -> None:
        now = time.monotonic()
        self._due = max(self._due + period, now - 2 * period)
        if self._due > now:
            time.sleep(self._due - now)


class LinkServer:
    """Serves the links that the <ros2_control> blocks of `urdf` name.

    With `publish_clock`, which gets nanoseconds, each tick waits for the controller's answer.
    The plant has one set of brakes: it holds unless every arm is commanded.
    """

    def __init__(
        self,
        plant: "Plant",
        urdf: str,
        prefix: str = "",
        publish_clock: Callable[[int], None] | None = None,
    ) -> None:
        self.plant = plant
        self.arms: list[SimulatedArm] = []
        self.bridge: BaseBridge | None = None
        self._publish_clock = publish_clock
        self._clock = 0
        self._silent: dict[Gate, tuple[Packet, float]] = {}
        self._commanded = False
        self._base_due = self._base_period = 0.0
        blocks = read_blocks(urdf)
        if not blocks:
            raise SimulationError(
                f"the description has no <ros2_control> block with {DRIVE_LINK} or a base's link"
            )
        with contextlib.ExitStack() as sockets:
            for block in blocks:
                if block.base_link is None:
                    self.arms.append(SimulatedArm(plant, block, prefix))
                    sockets.enter_context(self.arms[-1].server)
                else:
                    self.base, self.bridge = block.base_link.serve(plant, block, prefix)
                    self._base_period = block.base_link.period
                    sockets.enter_context(self.bridge)
            self._sockets = sockets.pop_all()
        base = [plant.joints.index(name) for name in plant.robot.base_joints]
        self._linked_base = base if any(arm.is_base for arm in self.arms) else None
        self.addresses = [block.address for block in blocks]
        plant.brakes = True

    def run(self, keep_going: Callable[[], bool]) -> None:
        """Step, no faster than real time, for as long as `keep_going()`."""
        pace = Pace()
        while keep_going():
            self.report()
            pace.wait(self.plant.period)
            self.advance()

    def report(self) -> None:
        """The first half of a tick: send the readings, and the time."""
        for arm in self.arms:
            arm.send()
        if self._publish_clock:
            self._clock += round(1e9 * self.plant.period)
            self._publish_clock(self._clock)

    def advance(self) -> None:
        """The second half: take the commands and move."""
        plant = self.plant
        if self._publish_clock:
            self._wait_for_commands(self._publish_clock)
        if self.bridge and plant.time > self._base_due - 1e-9:
            self._base_due = max(self._base_due + self._base_period, plant.time)
            self.bridge.step(plant.time)
        command = plant.true_q if plant.drive == "position" else np.zeros(len(plant.joints))
        driven = [arm.drive(command) for arm in self.arms]
        commanded = bool(driven) and all(driven)
        # The plant applies a command one tick late, so the brakes let go one tick late too.
        plant.brakes = not (commanded and self._commanded)
        self._commanded = commanded
        if self._linked_base:
            plant.command_base(command[self._linked_base] * commanded)
        plant.step(command)

    def _wait_for_commands(self, publish_clock: Callable[[int], None]) -> None:
        now, stamp, start = self.plant.time, self._clock // 1000, time.monotonic()
        while True:
            late = []
            for arm in self.arms:
                arm.server.receive(now)
                if self._awaits(arm.server.gate, stamp, round(1e6 * now)):
                    late.append(arm.server.socket)
            if self.bridge:
                # The base is commanded at its own rate, whose phase is the controller's.
                due = stamp - round(1e6 * self._base_period)
                if self._awaits(self.bridge.gate, due, 0):
                    self.bridge.receive(now)
                    if self.bridge.socket and self._awaits(self.bridge.gate, due, 0):
                        late.append(self.bridge.socket)
            if not late or time.monotonic() - start > _SKIP_TICK:
                return
            if not select.select(late, [], [], _REPEAT_CLOCK)[0]:
                self._clock += 1  # A sleeper wakes only when the time changes.
                publish_clock(self._clock)

    def _awaits(self, gate: Gate, stamp: int, echo: int) -> bool:
        command = gate.command
        # A stamp of 0 is the greeting, sent before the control loop runs.
        if command is None or command.stamp == 0 or command.mode == Mode.STOPPED:
            return False
        if command.stamp >= stamp and command.echo >= echo:
            return False
        if gate not in self._silent or self._silent[gate][0] is not command:
            self._silent[gate] = command, time.monotonic()
        return time.monotonic() - self._silent[gate][1] < _GIVE_UP

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sockets.close()
