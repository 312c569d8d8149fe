"""The packet that the drive link and the base link share."""

import struct
import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

VERSION = 1
MAX_VALUES = 176
COMMAND, STATE = 1, 2
HEADER = struct.Struct("<4sBBBBIIQQI")
_CHECKSUM = struct.Struct("<I")


class Mode(IntEnum):
    """What a command asks for, and what a state reports."""

    HOLD = 0
    RUN = 1
    STOPPED = 2


class Cause(IntEnum):
    """Why an end stopped."""

    NONE = 0
    TIMEOUT = 1
    PACKET_LOSS = 2
    DISCONNECTED = 3
    BAD_COMMAND = 4
    BAD_READING = 5
    LAYOUT = 6
    EMERGENCY_STOP = 7
    DRIVE_FAULT = 8


class Packet(NamedTuple):
    """`stamp` is the sender's clock in microseconds, `echo` the newest stamp it has received."""

    kind: int
    mode: int
    cause: int
    session: int
    sequence: int
    stamp: int
    echo: int
    values: Sequence[float]


def encode(magic: bytes, packet: Packet) -> bytes:
    """The packet's bytes."""
    count = len(packet.values)
    body = HEADER.pack(magic, VERSION, *packet[:-1], count)
    body += struct.pack(f"<{count}d", *packet.values)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def packet_size(magic: bytes, data: bytes) -> int:
    """The size of the packet whose header `data` starts with, or 0 if it starts with none."""
    if len(data) < HEADER.size:
        return 0
    found, version, kind, mode, *_, count = HEADER.unpack_from(data)
    valid = found == magic and version == VERSION and kind in (COMMAND, STATE)
    if not valid or mode > Mode.STOPPED or count > MAX_VALUES:
        return 0
    return int(HEADER.size + 8 * count + _CHECKSUM.size)


def decode(magic: bytes, data: bytes) -> Packet | None:
    """The packet, or None unless `data` is exactly one intact packet."""
    if not data or len(data) != packet_size(magic, data):
        return None
    if _CHECKSUM.pack(zlib.crc32(data[: -_CHECKSUM.size])) != data[-_CHECKSUM.size :]:
        return None
    _, _, *fields, count = HEADER.unpack_from(data)
    return Packet._make([*fields, struct.unpack_from(f"<{count}d", data, HEADER.size)])
