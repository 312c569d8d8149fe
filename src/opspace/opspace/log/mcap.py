"""The MCAP container (https://mcap.dev/spec), as far as a log needs it.

The usual libraries write when their buffer is full and read through the index at the end of a file.
A log must reach the disk every second, and must open when its end is missing.
"""

import io
import os
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

from opspace.errors import FileError

MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX, CHUNK_INDEX = range(1, 9)
STATISTICS, SUMMARY_OFFSET, DATA_END = 0x0B, 0x0E, 0x0F
MAX_RECORD_BYTES = 128 << 20

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK = struct.Struct("<QQQI")  # first time, last time, uncompressed size, checksum


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _text(text: str) -> bytes:
    return _sized(text.encode())


def _record(opcode: int, content: bytes) -> bytes:
    return _RECORD.pack(opcode, len(content)) + content


def _counts(counts: dict[int, int]) -> bytes:
    return _sized(b"".join(struct.pack("<HQ", *entry) for entry in counts.items()))


class McapWriter:
    """Writes a new file with the ROS 2 profile, a compressed chunk for each `flush`."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise FileError(f"{path} exists, and a log is never overwritten") from None
        except OSError as error:
            raise FileError(f"cannot write {path}: {error.strerror}") from None
        self._file.write(MAGIC + _record(HEADER, _text("ros2") + _text("opspace")))
        self._file.flush()
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._schemas: dict[str, int] = {}
        self._summary: dict[int, list[bytes]] = {SCHEMA: [], CHANNEL: [], CHUNK_INDEX: []}
        self._pending: list[tuple[int, int, bytes]] = []
        self._messages: Counter[int] = Counter()
        self._span: tuple[int, int] | None = None

    def add_channel(self, topic: str, type_name: str, definition: str, qos: str = "") -> int:
        if type_name not in self._schemas:
            self._schemas[type_name] = len(self._schemas) + 1
            fields = _text(type_name) + _text("ros2msg") + _text(definition)
            self._declare(SCHEMA, struct.pack("<H", self._schemas[type_name]) + fields)
        channel = len(self._summary[CHANNEL]) + 1
        fields = _text(topic) + _text("cdr") + _sized(_text("offered_qos_profiles") + _text(qos))
        self._declare(CHANNEL, struct.pack("<HH", channel, self._schemas[type_name]) + fields)
        return channel

    def _declare(self, opcode: int, content: bytes) -> None:
        self._summary[opcode].append(_record(opcode, content))
        self._file.write(self._summary[opcode][-1])

    def write(self, channel: int, nanoseconds: int, data: bytes) -> None:
        self._pending.append((channel, nanoseconds, data))

    def flush(self) -> None:
        """Hand everything written so far to the operating system."""
        if self._pending:
            self._write_chunk()
        self._file.flush()

    def _write_chunk(self) -> None:
        pending, self._pending = self._pending, []
        parts, size = [], 0
        indices = defaultdict(list)
        for channel, time, data in pending:
            head = _RECORD.pack(MESSAGE, _MESSAGE.size + len(data))
            parts += [head, _MESSAGE.pack(channel, 0, time, time), data]
            indices[channel].append((time, size))
            size += _RECORD.size + _MESSAGE.size + len(data)
        records = b"".join(parts)
        packed = self._compressor.compress(records)
        first, last = min(entry[1] for entry in pending), max(entry[1] for entry in pending)
        known = self._span or (first, last)
        self._span = (min(known[0], first), max(known[1], last))

        start = self._file.tell()
        head = _CHUNK.pack(first, last, size, zlib.crc32(records)) + _text("zstd")
        self._file.write(_record(CHUNK, head + struct.pack("<Q", len(packed)) + packed))
        end = self._file.tell()
        offsets = {}
        for channel, entries in indices.items():
            offsets[channel] = self._file.tell()
            self._messages[channel] += len(entries)
            table = b"".join(struct.pack("<QQ", *entry) for entry in sorted(entries))
            self._file.write(_record(MESSAGE_INDEX, struct.pack("<H", channel) + _sized(table)))
        index = struct.pack("<QQQQ", first, last, start, end - start) + _counts(offsets)
        index += struct.pack("<Q", self._file.tell() - end) + _text("zstd")
        index += struct.pack("<QQ", len(packed), size)
        self._summary[CHUNK_INDEX].append(_record(CHUNK_INDEX, index))

    def close(self) -> None:
        with self._file as file:
            self.flush()
            file.write(_record(DATA_END, struct.pack("<I", 0)))
            schemas, channels, chunks = map(len, self._summary.values())
            totals = struct.pack("<QHIIII", self._messages.total(), schemas, channels, 0, 0, chunks)
            totals += struct.pack("<QQ", *(self._span or (0, 0))) + _counts(self._messages)
            self._summary[STATISTICS] = [_record(STATISTICS, totals)]
            summary_start, offsets = file.tell(), []
            for opcode, records in self._summary.items():
                if records:
                    group = struct.pack("<BQQ", opcode, file.tell(), sum(map(len, records)))
                    offsets.append(_record(SUMMARY_OFFSET, group))
                    file.writelines(records)
            footer = _record(FOOTER, struct.pack("<QQI", summary_start, file.tell(), 0))
            file.write(b"".join(offsets) + footer + MAGIC)


@dataclass(frozen=True, slots=True)
class Message:
    """A message, and where `McapReader.fetch` finds it again."""

    topic: str
    data: memoryview
    record: int
    offset: int


class _DamagedError(Exception):
    """The file cannot be read past this point."""


class McapReader:
    """Reads messages in file order, up to the end or to the first damage."""

    def __init__(self, path: Path) -> None:
        try:
            self._file: BinaryIO = path.open("rb")
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}") from None
        self._path = path
        self._cached: tuple[int, memoryview] = (-1, memoryview(b""))
        self.complete = False
        if self._file.read(len(MAGIC)) != MAGIC:
            self.close()
            raise FileError(f"{path} is not a log: it does not begin as an MCAP file does")

    def close(self) -> None:
        self._file.close()

    def messages(self) -> Iterator[Message]:
        topics: dict[int, str] = {}
        position, size = len(MAGIC), os.fstat(self._file.fileno()).st_size
        try:
            while position < size:
                self._file.seek(position)
                opcode, length = _RECORD.unpack(self._file.read(_RECORD.size))
                if opcode in (0, DATA_END, FOOTER):  # A power cut can leave zeros.
                    self.complete = opcode != 0
                    return
                if opcode in (CHANNEL, MESSAGE, CHUNK):
                    yield from self._messages_of(position, topics)
                position += _RECORD.size + length
        except (_DamagedError, struct.error, UnicodeDecodeError):
            return

    def _messages_of(self, position: int, topics: dict[int, str]) -> Iterator[Message]:
        records, offset = self._records(position), 0
        while offset < len(records):
            opcode, length = _RECORD.unpack_from(records, offset)
            content = records[offset + _RECORD.size : offset + _RECORD.size + length]
            if opcode == CHANNEL:
                channel, _, size = struct.unpack_from("<HHI", content)
                topics[channel] = str(content[8 : 8 + size], "utf-8")
            elif opcode == MESSAGE:
                topic = topics.get(_MESSAGE.unpack_from(content)[0], "")
                yield Message(topic, content[_MESSAGE.size :], position, offset)
            offset += _RECORD.size + length

    def fetch(self, record: int, offset: int) -> memoryview:
        try:
            records = self._records(record)
        except (_DamagedError, struct.error):
            raise FileError(f"{self._path} changed while it was being read") from None
        start = offset + _RECORD.size
        return records[start + _MESSAGE.size : start + _RECORD.unpack_from(records, offset)[1]]

    def _records(self, position: int) -> memoryview:
        """The records inside the chunk at `position`, or the one bare record there."""
        if self._cached[0] != position:
            self._file.seek(position)
            opcode, length = _RECORD.unpack(self._file.read(_RECORD.size))
            if length > MAX_RECORD_BYTES:
                raise _DamagedError
            self._file.seek(position)
            record = memoryview(self._file.read(_RECORD.size + length))
            if len(record) < _RECORD.size + length:
                raise _DamagedError
            records = self._unpack(record[_RECORD.size :]) if opcode == CHUNK else record
            self._cached = (position, records)
        return self._cached[1]

    def _unpack(self, chunk: memoryview) -> memoryview:
        _, _, size, checksum = _CHUNK.unpack_from(chunk)
        if size > MAX_RECORD_BYTES:
            limit = MAX_RECORD_BYTES >> 20
            raise FileError(f"{self._path} has a chunk of {size >> 20} MiB; the limit is {limit}")
        start = _CHUNK.size + 4
        end = start + struct.unpack_from("<I", chunk, _CHUNK.size)[0]
        compression, packed = bytes(chunk[start:end]), chunk[end + 8 :]
        try:
            if compression == b"zstd":
                records = zstandard.ZstdDecompressor().stream_reader(io.BytesIO(packed)).read(size)
            elif compression == b"lz4":
                records = lz4.frame.LZ4FrameDecompressor().decompress(bytes(packed), size)
            elif compression == b"":
                records = bytes(packed)
            else:
                raise _DamagedError
        except (zstandard.ZstdError, RuntimeError):
            raise _DamagedError from None
        if len(records) != size or checksum not in (0, zlib.crc32(records)):
            raise _DamagedError
        return memoryview(records)
