"""The TCP bridge, which runs beside the vendor's library and keeps a watchdog of its own."""

import signal
import socket
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from opspace_hardware.gate import Gate
from opspace_hardware.packet import HEADER, Cause, decode, encode, packet_size
from opspace_hardware.server import listen

MAGIC = b"OPSB"
PERIOD = 0.005
EMERGENCY_STOP, JOYSTICK, MOTION_ERROR = 1, 2, 4
_MAX_VALUE = 2**31 - 1  # The vendor's library takes C integers.


class BaseState(NamedTuple):
    """In the vendor's axes (X to the right, Y forward, rotation) and units (mm, mrad)."""

    position: Sequence[int]
    """Odometry. The rotation may wrap."""
    velocity: Sequence[int]
    """Per second, in the base's frame."""
    status: int
    """Bits: emergency stop (1), joystick in use (2), motion error (4)."""


class Base(Protocol):
    """What the bridge needs of the vendor's library."""

    def set_axes(self, velocity: Sequence[int], acceleration: Sequence[int]) -> None:
        """N_SetAxes in velocity mode, for X, Y and rotation."""

    def state(self) -> BaseState:
        """The present state."""


class Bridge:
    """Serves one controller. Call `run`, or `step` 200 times a second."""

    def __init__(self, base: Base, address: str = "127.0.0.1:47101", timeout: float = 0.05):
        self.gate = Gate("base link", 6, timeout)
        self.listener = listen(address, socket.SOCK_STREAM)
        self.listener.listen(1)
        self.socket: socket.socket | None = None
        self._base = base
        self._buffer = b""
        self._accepted = 0.0
        self._acceleration: Sequence[int] | None = None  # Of the last command, while it moves.

    def run(self) -> None:
        """Serves until interrupted or asked to terminate, and then stops the base."""
        unhandled = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        if unhandled and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, signal.default_int_handler)
        with self:
            due = time.monotonic()
            while True:
                self.step(time.monotonic())
                due = max(due + PERIOD, time.monotonic())
                time.sleep(max(0.0, due - time.monotonic()))

    def step(self, now: float) -> None:
        """Applies the newest command, or stops the base, and reports its state."""
        self.receive(now)
        state = self._base.state()
        inhibit = Cause.DRIVE_FAULT if state.status & MOTION_ERROR else Cause.NONE
        if state.status & EMERGENCY_STOP:
            inhibit = Cause.EMERGENCY_STOP
        values = self.gate.output(now, inhibit)
        if values is not None and (max(map(abs, values)) > _MAX_VALUE or min(values[3:]) < 1):
            self.gate.stop(Cause.BAD_COMMAND)
            values = None
        if values is None or state.status & JOYSTICK:
            self._halt()
        else:
            self._acceleration = [round(value) for value in values[3:]]
            self._base.set_axes([round(value) for value in values[:3]], self._acceleration)
        packet = self.gate.state([*state.position, *state.velocity, state.status], now)
        if packet is not None and self.socket is not None:
            try:
                self.socket.sendall(encode(MAGIC, packet))
            except OSError:  # Also when the peer has stopped reading and the buffers are full.
                self._disconnect()

    def receive(self, now: float) -> None:
        """Takes in the packets that are waiting, and a new connection if the base is free."""
        self._read(now)
        try:
            connection, _ = self.listener.accept()
        except OSError:
            return
        greeting = self.gate.peer is None and now - self._accepted < 0.5
        if self.socket is not None and (greeting or not self.gate.vacant(now)):
            connection.close()
            return
        self._disconnect()
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self._accepted = connection, now
        self._read(now)

    def _read(self, now: float) -> None:
        if self.socket is None:
            return
        try:
            data, sender = self.socket.recv(65536), self.socket.getpeername()
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            return self._disconnect()
        self._buffer += data
        while len(self._buffer) >= HEADER.size:
            size = packet_size(MAGIC, self._buffer)
            if size > len(self._buffer):
                return
            packet = decode(MAGIC, self._buffer[:size])
            if packet is None:  # The stream has lost its framing.
                return self._disconnect()
            self._buffer = self._buffer[size:]
            self.gate.accept(packet, sender, now)

    def _halt(self) -> None:
        # Once only: a stream of zeros would fight the joystick.
        if self._acceleration is not None:
            self._base.set_axes([0, 0, 0], self._acceleration)
            self._acceleration = None

    def _disconnect(self) -> None:
        if self.socket is not None:
            self.socket.close()
        self.socket, self._buffer = None, b""
        self.gate.drop_peer()

    def close(self) -> None:
        """Stops the base and frees the port."""
        try:
            self._halt()
        finally:
            self._disconnect()
            self.listener.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
