"""The robot's rule for when commands may reach its motors, on either link."""

import logging
import math
from collections.abc import Sequence

from .packet import COMMAND, STATE, Cause, Mode, Packet

_log = logging.getLogger(__name__)

# A missing packet raises a level by one and a good one lowers it, as at the controller's end.
_MAX_LOSS_LEVEL = 8
_LOSS_FORGIVEN = 0.05
_PEER_LEASE = 0.5  # s of silence before another controller may take a holding robot.


class Gate:
    """Lets commands through only from one peer, in order, and while they are fresh.

    Once stopped it stays so until the peer asks it to hold, so a link that comes back moves
    nothing. Times are seconds of any clock that does not run backwards.
    """

    def __init__(self, name: str, command_count: int, timeout: float) -> None:
        self.name = name
        self.mode = Mode.HOLD
        self.cause = Cause.NONE
        self.peer: object = None
        self.command: Packet | None = None
        """The newest command of the peer, whatever became of it."""
        self._count = command_count
        self._timeout = timeout
        self._heard = -math.inf
        self._sequence = 0
        self._loss_level = 0.0
        self._inhibit = Cause.NONE

    def vacant(self, now: float) -> bool:
        """Whether a new peer would be accepted."""
        return self.mode != Mode.RUN and (self.peer is None or now - self._heard > _PEER_LEASE)

    def accept(self, packet: Packet, sender: object, now: float) -> None:
        """Takes in a packet that has passed its checksum."""
        if packet.kind != COMMAND:
            return
        last = self.command
        if last is not None and sender == self.peer and packet.session == last.session:
            step = (packet.sequence - last.sequence) % 2**32
            if not 0 < step < 2**31:
                return
            self._loss_level = max(0.0, self._loss_level - _LOSS_FORGIVEN) + step - 1
        elif packet.mode == Mode.HOLD and self.vacant(now):
            _log.info("%s: connected to %s", self.name, sender)
            self.peer = sender
        else:
            return
        self.command, self._heard = packet, now
        if len(packet.values) != self._count:
            self.stop(Cause.LAYOUT)
        elif packet.mode == Mode.HOLD:
            self.mode = Mode.STOPPED if self._inhibit else Mode.HOLD
            self.cause, self._loss_level = self._inhibit, 0.0
        elif packet.mode == Mode.STOPPED:
            known = Cause.NONE < packet.cause <= max(Cause)
            self.stop(Cause(packet.cause) if known else Cause.DISCONNECTED)
        elif not all(map(math.isfinite, packet.values)):
            self.stop(Cause.BAD_COMMAND)
        elif self._loss_level > _MAX_LOSS_LEVEL and self.mode == Mode.RUN:
            self.stop(Cause.PACKET_LOSS)
        elif self.mode == Mode.HOLD:
            self.mode, self._loss_level = Mode.RUN, 0.0

    def output(self, now: float, inhibit: Cause = Cause.NONE) -> Sequence[float] | None:
        """The values to apply now, or None for brakes. `inhibit` is the robot's own objection."""
        self._inhibit = inhibit
        if inhibit:
            self.stop(inhibit)
        if self.mode != Mode.RUN or self.command is None:
            return None
        # The echo is our own stamp, so this is the age of the state that the command answers.
        # It catches commands that were held up on the way, and states that no longer arrive.
        age = _stamp(now) - self.command.echo
        if self.command.echo == 0 or not 0 <= age <= 1e6 * self._timeout:
            self.stop(Cause.TIMEOUT)
            return None
        return self.command.values

    def stop(self, cause: Cause) -> None:
        """Brakes on, and reports the first cause."""
        if self.mode != Mode.STOPPED:
            self.mode, self.cause = Mode.STOPPED, cause
            _log.error("%s: stopped: %s", self.name, cause.name.lower().replace("_", " "))

    def drop_peer(self) -> None:
        """The connection has ended."""
        if self.mode == Mode.RUN:
            self.stop(Cause.DISCONNECTED)
        self.peer = self.command = None

    def state(self, values: Sequence[float], now: float) -> Packet | None:
        """The next state packet, or None without a peer."""
        if self.command is None:
            return None
        self._sequence = (self._sequence + 1) % 2**32
        session, echo = self.command.session, self.command.stamp
        return Packet(
            STATE, self.mode, self.cause, session, self._sequence, _stamp(now), echo, values
        )


def _stamp(now: float) -> int:
    return max(1, round(1e6 * now))
