"""A <ros2_control> block, read from the robot's side: from joints to motors and raw readings."""

from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from opspace.forwarding import forward
from scipy.spatial.transform import Rotation

from opspace_sim.errors import SimulationError, unknown
from opspace_sim.links.bases import find_base_link

Array = NDArray[np.float64]

DRIVE_LINK = "opspace_hardware/DriveLinkSystem"
_SIMPLE = "transmission_interface/SimpleTransmission"
_COUPLED = "opspace_hardware/CoupledTransmission"
_STRUTS = "opspace_hardware/StrutTransmission"


class Sensor(NamedTuple):
    """Each channel's value is its scale times the reading, plus its offset."""

    name: str
    channels: list[str]
    scale: Array
    offset: Array
    frame: str = ""


def parameter(element: ElementTree.Element, key: str, default: str = "") -> str:
    return (element.findtext(f"param[@name='{key}']") or default).strip()


def numbers(element: ElementTree.Element, key: str, size: int, default: str = "") -> Array:
    """A <param> or a child of that name, where one number may stand for all."""
    text = element.findtext(key) or parameter(element, key, default)
    try:
        values = np.broadcast_to(np.array(text.split(), dtype=float), size)
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all() or (key.endswith(("scale", "reduction")) and not values.all()):
        owner = element.get("name", element.tag)
        raise SimulationError(f"'{owner}': cannot use {key} '{text}' as {size} numbers")
    return values


class _Struts:
    """Two linear actuators that together turn two joints (Becker 2006, eq. 2.5)."""

    def __init__(self, element: ElementTree.Element) -> None:
        axes = numbers(element, "axes", 6).reshape(2, 3)
        self._axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        self._pivot = numbers(element, "pivot", 3, "0")
        self._feet = numbers(element, "base_anchors", 6).reshape(2, 3)
        self._tips = numbers(element, "link_anchors", 6).reshape(2, 3)
        self._reduction = numbers(element, "reduction", 2, "1")
        self._zero = numbers(element, "zero_length", 2, "0")

    def motors(self, q: Array) -> tuple[Array, Array]:
        """The motors' angles and their Jacobian."""
        first, second = Rotation.from_rotvec(self._axes * q[:, None]).as_matrix()
        arms = self._tips @ second.T
        tips = self._pivot + arms
        struts = tips - self._feet @ first  # All in the frame between the two joints.
        lengths = np.linalg.norm(struts, axis=1)
        speeds = np.cross(self._axes[:, None], [tips, arms])
        jacobian = (speeds * struts).sum(axis=2).T * (self._reduction / lengths)[:, None]
        return self._reduction * (lengths - self._zero), jacobian


class Block:
    """The far end of one hardware component. Motors have the order of `joints`."""

    def __init__(self, element: ElementTree.Element) -> None:
        hardware = element.find("hardware")
        if hardware is None:
            raise SimulationError(f"<ros2_control> '{element.get('name')}' has no <hardware>")
        self.plugin = hardware.findtext("plugin", "").strip()
        self.base_link = None if self.plugin == DRIVE_LINK else find_base_link(self.plugin)
        address = self.base_link.address if self.base_link else "127.0.0.1:47100"
        self.address = parameter(hardware, "address", address)
        self.timeout = float(numbers(hardware, "timeout", 1, "0.05")[0])
        self.joints = [joint.get("name", "") for joint in element.findall("joint")]
        command = element.find("joint/command_interface")
        self.drive = "effort" if command is None else command.get("name", "")
        self.sensors = []
        for sensor in element.findall("sensor"):
            channels = [state.get("name", "") for state in sensor.findall("state_interface")]
            scale = numbers(sensor, "scale", len(channels), "1")
            offset = numbers(sensor, "offset", len(channels), "0")
            frame = parameter(sensor, "frame_id")
            self.sensors.append(Sensor(sensor.get("name", ""), channels, scale, offset, frame))
        size = len(self.joints)
        self._jacobian, self._offset = np.eye(size), np.zeros(size)
        self._position_scale, self._effort_scale = np.ones(size), np.ones(size)
        self._struts: list[tuple[list[int], _Struts]] = []
        for transmission in element.findall("transmission"):
            self._add(transmission)

    def _add(self, transmission: ElementTree.Element) -> None:
        joints = transmission.findall("joint")
        names = [joint.get("name", "") for joint in joints]
        for name in set(names) - set(self.joints):
            raise unknown("joint", name, self.joints)
        at, size = [self.joints.index(name) for name in names], len(names)
        self._position_scale[at] = numbers(transmission, "position_scale", size, "1")
        self._effort_scale[at] = numbers(transmission, "effort_scale", size, "1")
        self._offset[at] = [numbers(joint, "offset", 1, "0")[0] for joint in joints]
        kind = transmission.findtext("plugin", "").strip()
        if kind == _SIMPLE:
            self._jacobian[at, at] = numbers(joints[0], "mechanical_reduction", 1, "1")
        elif kind == _COUPLED:
            matrix = numbers(transmission, "matrix", size * size)
            self._jacobian[np.ix_(at, at)] = matrix.reshape(size, size)
        elif kind == _STRUTS:
            self._struts.append((at, _Struts(transmission)))
        else:
            raise unknown("transmission", kind, (_SIMPLE, _COUPLED, _STRUTS))

    def readings(self, q: Array, v: Array, torques: Array | None = None) -> list[float]:
        """Each motor's position, velocity and effort in its own units. No `torques` gives NaN."""
        motors = self._jacobian @ (q - self._offset)
        for at, struts in self._struts:
            motors[at], self._jacobian[np.ix_(at, at)] = struts.motors(q[at])
        table = np.full((len(q), 3), np.nan)
        table[:, 0] = motors / self._position_scale
        table[:, 1] = self._jacobian @ v / self._position_scale
        if torques is not None:
            table[:, 2] = np.linalg.solve(self._jacobian.T, torques) / self._effort_scale
        values: list[float] = table.ravel().tolist()
        return values

    def efforts(self, commands: Array) -> Array:
        """What the motors' commands do at the joints, in the pose of the last `readings`."""
        return (commands * self._effort_scale) @ self._jacobian

    def at_joints(self, commands: Array) -> Array:
        """The joints' efforts, positions or velocities, as `drive` is, for the motors' commands."""
        if self.drive == "effort":
            return self.efforts(commands)
        joints = np.linalg.solve(self._jacobian, commands * self._position_scale)
        return np.asarray(joints + self._offset * (self.drive == "position"))


def read_blocks(urdf: str) -> list[Block]:
    """The components of a description that use the drive link or a base's link."""
    try:
        root = ElementTree.fromstring(urdf)
    except ElementTree.ParseError as error:
        raise SimulationError(f"the description is not XML: {error}") from None
    return [
        Block(element)
        for element in root.findall("ros2_control")
        if (plugin := element.findtext("hardware/plugin", "").strip()) == DRIVE_LINK
        or find_base_link(plugin)
    ]


__getattr__ = forward(__name__, "canopy_polishing_app.base_link", "BASE_LINK")
