"""Brings stamped poses into the robot's root frame, by the same rules as the controller plugin."""

from typing import Any
from xml.etree import ElementTree

import numpy as np
from opspace.errors import ArgumentError
from opspace.robot import Array
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

import opspace_core
from opspace import Robot

try:
    import tf2_ros
except ImportError:  # PyPI's ROS wheels have no tf, which leaves the URDF's own frames.
    tf2_ros = None

_MAX_TRANSFORM_AGE = 0.5


def xyz(message: Any) -> list[float]:
    return [message.x, message.y, message.z]


def seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def listen_to_tf(node: Node) -> Any:
    """A tf listener, or None where tf is not installed."""
    return tf2_ros and tf2_ros.TransformListener(tf2_ros.Buffer(), node)


class Frames:
    """The URDF's frames at the measured joints, and then tf's."""

    def __init__(self, robot: Robot, listener: Any) -> None:
        self._robot = robot
        self._buffer = listener and listener.buffer
        self.other_joints, self._left_to_tf = _uncontrolled(robot)
        self._q, self._now = np.zeros(len(robot.joints)), 0.0
        self._found: dict[tuple[str, float], tuple[Array, Rotation]] = {}

    def update(self, q: Array, stamp: Any) -> None:
        """Take the joints as measured at a time."""
        self._q, self._now = q, seconds(stamp)
        self._found.clear()

    def locate(self, name: str, stamp: Any) -> tuple[Array, Rotation]:
        """A frame's position and rotation. No name means the root."""
        name = name.lstrip("/") or self._robot.root
        by_model = name in self._robot.frames and name not in self._left_to_tf
        key = name, 0.0 if by_model else seconds(stamp)
        if key not in self._found:
            pose = self._robot.pose(self._q, name) if by_model else self._by_tf(*key)
            if not np.isfinite(np.concatenate(pose)).all():
                raise ArgumentError(f"the pose of frame '{name}' is not finite")
            self._found[key] = pose[0], Rotation.from_quat(pose[1])
        return self._found[key]

    def pose(self, message: Any) -> Array:
        """A PoseStamped as position and quaternion in the root frame."""
        origin, rotation = self.locate(message.header.frame_id, message.header.stamp)
        given = message.pose
        values = np.array([*xyz(given.position), *xyz(given.orientation), given.orientation.w])
        if not np.isfinite(values).all() or not abs(np.linalg.norm(values[3:]) - 1) < 0.1:
            raise ArgumentError("a pose must be finite, and its quaternion of unit length")
        turned = rotation * Rotation.from_quat(values[3:])
        return np.concatenate([origin + rotation.apply(values[:3]), turned.as_quat()])

    def _by_tf(self, name: str, stamp: float) -> tuple[Array, Array]:
        root, buffer = self._robot.root, self._buffer
        others = buffer._getFrameStrings() if buffer else []
        if name not in others and name not in self._robot.frames:
            known = sorted({*self._robot.frames, *others})
            raise ArgumentError(opspace_core.unknown_name("frame", name, known))
        if not buffer:
            raise ArgumentError(f"only tf could place frame '{name}', and it is not installed")
        try:
            found = buffer.lookup_transform(root, name, Time())
            latest, wanted = seconds(found.header.stamp), stamp or self._now
            # A static transform has no time. A message is often a little newer than the latest.
            if latest and not 0 <= wanted - latest <= _MAX_TRANSFORM_AGE:
                found = buffer.lookup_transform(root, name, Time(seconds=wanted))
        except (tf2_ros.TransformException, ValueError) as error:
            raise ArgumentError(f"tf cannot place frame '{name}': {error}") from None
        rotation = found.transform.rotation
        return np.array(xyz(found.transform.translation)), np.array([*xyz(rotation), rotation.w])


def _uncontrolled(robot: Robot) -> tuple[set[str], set[str]]:
    """The joints that the model takes for locked, such as a finger's, and the links behind them."""
    children: dict[str, list[str]] = {}
    joints, waiting = set(), []
    for joint in ElementTree.fromstring(robot.urdf).findall("joint"):
        name = joint.get("name", "")
        parent, child = (joint.findall(end)[0].get("link", "") for end in ("parent", "child"))
        children.setdefault(parent, []).append(child)
        if joint.get("type") != "fixed" and name not in robot.joints:
            joints.add(name)
            waiting.append(child)
    for link in waiting:
        waiting += children.get(link, [])
    return joints, set(waiting)
