"""A log's file, written and parsed by the `mcap` library (https://mcap.dev).

The library's readers need the file's end, or give no way back to a message. A log must open when
its end is missing, and is too large to hold. So the reader here steps from record to record, and
notes where each message lies.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk, read_magic
from mcap.writer import Writer

from opspace.errors import FileError

MAX_RECORD_BYTES = 128 << 20
_CHUNK_BYTES = 4 << 20
# What the library lets through from a damaged record. lz4 raises RuntimeError.
_DAMAGE = (McapError, OverflowError, RuntimeError, ValueError, struct.error, zstandard.ZstdError)


class McapWriter:
    """Writes a new file with the ROS 2 profile, in compressed chunks."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("xb")
        except FileExistsError:
            raise FileError(f"{path} exists, and a log is never overwritten") from None
        except OSError as error:
            raise FileError(f"cannot write {path}: {error.strerror}") from None
        self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
        self._writer.start(profile="ros2")
        self._writer.flush()
        self._schemas: dict[str, int] = {}

    def add_channel(self, topic: str, type_name: str, definition: str, qos: str = "") -> int:
        if type_name not in self._schemas:
            schema = self._writer.register_schema(type_name, "ros2msg", definition.encode())
            self._schemas[type_name] = schema
        metadata = {"offered_qos_profiles": qos}
        return self._writer.register_channel(topic, "cdr", self._schemas[type_name], metadata)

    def write(self, channel: int, nanoseconds: int, data: bytes) -> None:
        self._writer.add_message(channel, nanoseconds, data, nanoseconds)

    def flush(self) -> None:
        """End the chunk, and hand everything written so far to the operating system."""
        self._writer.flush()

    def close(self) -> None:
        with self._file:
            self._writer.finish()


@dataclass(frozen=True, slots=True)
class Message:
    """A message, and where `McapReader.fetch` finds it again."""

    topic: str
    data: memoryview
    record: int
    offset: int


class McapReader:
    """Reads messages in file order, up to the end or to the first damage."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("rb")
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}") from None
        self._path = path
        self._stream = ReadDataStream(self._file)
        self._cached: tuple[int, list[records.McapRecord]] = (-1, [])
        self.complete = False
        try:
            read_magic(self._stream)
        except _DAMAGE:
            self.close()
            raise FileError(
                f"{path} is not a log: it does not begin as an MCAP file does"
            ) from None
        self._start = self._file.tell()

    def close(self) -> None:
        self._file.close()

    def messages(self) -> Iterator[Message]:
        topics: dict[int, str] = {}
        position, size = self._start, os.fstat(self._file.fileno()).st_size
        try:
            while position < size:
                opcode, length = self._seek(position)
                if opcode in (0, Opcode.DATA_END, Opcode.FOOTER):  # A power cut can leave zeros.
                    self.complete = opcode != 0
                    return
                following = self._file.tell() + length
                for offset, record in enumerate(self._read(opcode, length)):
                    if isinstance(record, records.Channel):
                        topics[record.id] = record.topic
                    elif isinstance(record, records.Message):
                        topic = topics.get(record.channel_id, "")
                        yield Message(topic, memoryview(record.data), position, offset)
                position = following
        except _DAMAGE:
            return

    def fetch(self, record: int, offset: int) -> memoryview:
        try:
            if self._cached[0] != record:
                self._cached = (record, self._read(*self._seek(record)))
            if isinstance(message := self._cached[1][offset], records.Message):
                return memoryview(message.data)
        except (*_DAMAGE, IndexError):
            pass
        raise FileError(f"{self._path} changed while it was being read")

    def _seek(self, position: int) -> tuple[int, int]:
        """Go to a record's content, and return its opcode and length."""
        self._file.seek(position)
        return self._stream.read1(), self._stream.read8()

    def _read(self, opcode: int, length: int) -> list[records.McapRecord]:
        """A chunk's records, or a bare channel or message. Indices and the like are passed over."""
        if opcode not in (Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK):
            return []
        if length > MAX_RECORD_BYTES or len(data := self._file.read(length)) < length:
            raise ValueError("a record is cut short")
        content = ReadDataStream(BytesIO(data))
        if opcode == Opcode.CHANNEL:
            return [records.Channel.read(content)]
        if opcode == Opcode.MESSAGE:
            return [records.Message.read(content, length)]
        return self._unpack(records.Chunk.read(content))

    def _unpack(self, chunk: records.Chunk) -> list[records.McapRecord]:
        size = chunk.uncompressed_size
        # zstd makes room for the size that its own header states, if it states one.
        stated = zstandard.frame_content_size(chunk.data) if chunk.compression == "zstd" else -1
        if stated not in (-1, size):
            raise ValueError("a chunk's sizes disagree")
        if size > MAX_RECORD_BYTES:
            limit = MAX_RECORD_BYTES >> 20
            raise FileError(f"{self._path} has a chunk of {size >> 20} MiB; the limit is {limit}")
        if chunk.compression not in ("", "lz4", "zstd"):
            raise ValueError("a chunk's compression is none that MCAP knows")
        return breakup_chunk(chunk, validate_crc=True)
