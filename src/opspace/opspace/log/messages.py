"""The standard ROS 2 messages in a log: their definitions, and little-endian CDR for each.

They are packed by hand because a general serialiser would cost more than the simulation itself.
The tests read them back with rosbags.
"""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FORMAT = 1
RUN_TOPIC = "/opspace/run"
REQUESTS_TOPIC = "/opspace/requests"
TICKS_TOPIC = "/opspace/ticks"
TRACES_TOPIC = "/opspace/traces"
NOTES_TOPIC = "/opspace/notes"

STRING = "std_msgs/msg/String"
ARRAY = "std_msgs/msg/Float64MultiArray"
JOINT_STATE = "sensor_msgs/msg/JointState"
POSE = "geometry_msgs/msg/PoseStamped"
WRENCH = "geometry_msgs/msg/WrenchStamped"

_XYZ = ["float64 x", "float64 y", "float64 z"]
_HEADER = "std_msgs/Header header"
_FIELDS = {
    "builtin_interfaces/Time": ["int32 sec", "uint32 nanosec"],
    "std_msgs/Header": ["builtin_interfaces/Time stamp", "string frame_id"],
    "std_msgs/String": ["string data"],
    "std_msgs/MultiArrayDimension": ["string label", "uint32 size", "uint32 stride"],
    "std_msgs/MultiArrayLayout": ["std_msgs/MultiArrayDimension[] dim", "uint32 data_offset"],
    "std_msgs/Float64MultiArray": ["std_msgs/MultiArrayLayout layout", "float64[] data"],
    "sensor_msgs/JointState": [
        _HEADER,
        "string[] name",
        "float64[] position",
        "float64[] velocity",
        "float64[] effort",
    ],
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Quaternion": [*_XYZ, "float64 w"],
    "geometry_msgs/Pose": ["geometry_msgs/Point position", "geometry_msgs/Quaternion orientation"],
    "geometry_msgs/PoseStamped": [_HEADER, "geometry_msgs/Pose pose"],
    "geometry_msgs/Wrench": ["geometry_msgs/Vector3 force", "geometry_msgs/Vector3 torque"],
    "geometry_msgs/WrenchStamped": [_HEADER, "geometry_msgs/Wrench wrench"],
}
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


def definition(type_name: str) -> str:
    """A message's fields followed by those of the messages it holds, as bags store them."""
    names = [type_name.replace("/msg/", "/")]
    for name in names:
        for line in _FIELDS[name]:
            held = line.split()[0].removesuffix("[]")
            if held in _FIELDS and held not in names:
                names.append(held)
    texts = ["\n".join(_FIELDS[name]) + "\n" for name in names]
    held_texts = (
        f"{'=' * 80}\nMSG: {name}\n{text}" for name, text in zip(names, texts, strict=True)
    )
    return texts[0] + "".join(list(held_texts)[1:])


class _Packer:
    def __init__(self) -> None:
        self._data = bytearray()

    def count(self, value: int) -> "_Packer":
        self._data += bytes(-len(self._data) % 4) + struct.pack("<I", value)
        return self

    def text(self, value: str) -> "_Packer":
        encoded = value.encode() + b"\0"
        self.count(len(encoded))._data += encoded
        return self

    def numbers(self, values: Array) -> "_Packer":
        if values.size:
            self._data += bytes(-len(self._data) % 8)
            self._data += values.astype("<f8", copy=False).tobytes()
        return self

    def header(self, nanoseconds: int, frame: str) -> "_Packer":
        return self.count(nanoseconds // 10**9).count(nanoseconds % 10**9).text(frame)

    def done(self) -> bytes:
        return _LITTLE_ENDIAN + self._data


def pack_string(text: str) -> bytes:
    return _Packer().text(text).done()


def pack_array(label: str, values: Array, data_offset: int = 0) -> bytes:
    size = values.size - data_offset
    packer = _Packer().count(1).text(label).count(size).count(size).count(data_offset)
    return packer.count(values.size).numbers(values).done()


def pack_stamped(nanoseconds: int, frame: str, values: Array) -> bytes:
    """A PoseStamped from seven numbers, or a WrenchStamped from six."""
    return _Packer().header(nanoseconds, frame).numbers(values).done()


def pack_joint_states(
    stamps: Sequence[int], names: Sequence[str], position: Array, velocity: Array, effort: Array
) -> list[bytes]:
    """A JointState for each stamp, from the matching rows."""
    packer = _Packer().header(0, "").count(len(names))
    for name in names:
        packer.text(name)
    start = packer.count(len(names)).numbers(position[0]).done()[12 : -8 * len(names)]
    length = struct.pack("<II", len(names), 0)  # The count, and padding up to the next number.
    return [
        _LITTLE_ENDIAN
        + struct.pack("<II", *divmod(stamp, 10**9))
        + start
        + length.join(
            values[row].astype("<f8").tobytes() for values in (position, velocity, effort)
        )
        for row, stamp in enumerate(stamps)
    ]


def _body(message: memoryview) -> memoryview:
    if message[:2] != _LITTLE_ENDIAN[:2]:
        raise ValueError("a message is not little-endian CDR")
    return message[4:]


def _text_at(body: memoryview, offset: int) -> tuple[str, int]:
    (size,) = struct.unpack_from("<I", body, offset)
    end = offset + 4 + size
    return str(body[offset + 4 : end], "utf-8").removesuffix("\0"), end + -end % 4


def unpack_string(message: memoryview) -> str:
    return _text_at(_body(message), 0)[0]


def unpack_array(message: memoryview) -> tuple[str, Array]:
    """The label of the first dimension, and all the data."""
    body, offset, labels = _body(message), 4, []
    for _ in range(struct.unpack_from("<I", body)[0]):
        label, offset = _text_at(body, offset)
        labels.append(label)
        offset += 8
    (size,) = struct.unpack_from("<I", body, offset + 4)
    offset += 8
    data = np.frombuffer(body, "<f8", size, offset + -offset % 8) if size else np.empty(0)
    return (labels[0] if labels else ""), data
