"""Keeps the controller's lease for an application, so that its death stops the robot."""

import math
from collections.abc import Callable
from time import monotonic

from opspace.errors import ArgumentError

from opspace_ros.remote import RemoteController

_RENEWALS = 10  # in the length of one lease
_SHORTEST_SPAN = 0.1  # s of wall time over which the controller's pace can be told


class Lease:
    """Lasts `length` seconds on the slower of two clocks: the controller's and the wall's.

    The controller counts in its own time, but a process stalls in wall time. So a simulator that
    outruns the wall clock is asked for that much longer. A length of 0 sends nothing.
    """

    def __init__(
        self, link: RemoteController, length: object, clock: Callable[[], float] = monotonic
    ) -> None:
        if not isinstance(length, int | float) or not 0 <= length < math.inf:
            raise ArgumentError(f"lease must be a number of seconds, or 0 for none, not {length!r}")
        self._link, self._length, self._clock = link, length, clock
        self._start = link.time, clock()
        self._renewed: tuple[float, float] | None = None

    def take(self) -> None:
        """Begin to hold it, if that has not been done."""
        if self._length and self._renewed is None:
            self._send()

    def renew(self) -> None:
        """Call this often. It sends only while the lease is held, and when a renewal is due."""
        if self._renewed and max(self._since(self._renewed)) >= self._length / _RENEWALS:
            self._send()

    def end(self) -> None:
        """The link is `up_to_date` again once the controller has let it go."""
        if self._renewed:
            self._renewed = None
            self._link.send("lease", [0])

    def _since(self, moment: tuple[float, float]) -> tuple[float, float]:
        return self._link.time - moment[0], self._clock() - moment[1]

    def _send(self) -> None:
        ran, waited = self._since(self._start)
        pace = max(1.0, ran / max(waited, _SHORTEST_SPAN))
        # Without a receipt, or each renewal would hold the sequence up until it was answered.
        self._link.send("lease", [self._length * pace], receipt=False)
        self._renewed = self._link.time, self._clock()
