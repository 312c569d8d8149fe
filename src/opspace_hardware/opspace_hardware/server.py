"""The I/O computer's end of the drive link."""

import contextlib
import errno
import socket
from collections.abc import Sequence
from typing import Self

from .gate import Gate
from .packet import Cause, decode, encode

MAGIC = b"OPSD"
_MAGICS = {"effort": MAGIC, "position": b"OPSP", "velocity": b"OPSV"}


def listen(address: str, kind: socket.SocketKind) -> socket.socket:
    """A non-blocking socket bound to "host:port" or "[IPv6]:port". Raises OSError."""
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 2**16):
        raise OSError(errno.EINVAL, f"the address {address!r} is not of the form host:port")
    bound = socket.socket(socket.AF_INET6 if host.startswith("[") else socket.AF_INET, kind)
    try:
        if kind == socket.SOCK_STREAM:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind((host.strip("[]"), int(port)))
    except OSError as error:
        bound.close()
        raise OSError(error.errno, f"cannot listen on {address}: {error.strerror}") from None
    bound.setblocking(False)
    return bound


class DriveServer:
    """Serves one controller. Each servo tick, call `send` and then `command`.

    `drive` says what the motors take. A controller that sends anything else gets no answer.
    """

    def __init__(
        self,
        motors: int,
        address: str = "127.0.0.1:47100",
        timeout: float = 0.05,
        drive: str = "effort",
    ):
        if drive not in _MAGICS:
            raise ValueError(f"drive must be one of {', '.join(_MAGICS)}, not {drive!r}")
        self._magic = _MAGICS[drive]
        self.gate = Gate("drive link", motors, timeout)
        self.socket = listen(address, socket.SOCK_DGRAM)

    def send(self, readings: Sequence[float], now: float) -> None:
        """Reports each motor's position, velocity and effort, and then the sensors' channels.

        NaN stands for a velocity or effort that is not measured, or a channel without a sample.
        """
        packet = self.gate.state(readings, now)
        if packet is not None and isinstance(self.gate.peer, tuple):
            with contextlib.suppress(OSError):  # Lost like any other; the watchdogs see to it.
                self.socket.sendto(encode(self._magic, packet), self.gate.peer)

    def receive(self, now: float) -> None:
        """Takes in the packets that are waiting."""
        for _ in range(256):
            try:
                data, sender = self.socket.recvfrom(2048)
            except OSError:
                return
            packet = decode(self._magic, data)
            if packet is not None:
                self.gate.accept(packet, sender, now)

    def command(self, now: float, inhibit: Cause = Cause.NONE) -> Sequence[float] | None:
        """Each motor's command, or None: then set the brakes and command nothing.

        Pass `inhibit` for as long as an emergency stop is pressed or a drive has a fault.
        """
        self.receive(now)
        return self.gate.output(now, inhibit)

    def close(self) -> None:
        """Frees the port."""
        self.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
