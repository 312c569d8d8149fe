"""The <ros2_control> blocks that stand in for a robot's own: mock hardware, or its twin."""

import socket
import xml.etree.ElementTree as ET
from collections.abc import Iterable, Mapping
from typing import Any

import opspace

_MOCK = "mock_components/GenericSystem"
_DRIVE_LINK = "opspace_hardware/DriveLinkSystem"
_MOVING = ("revolute", "continuous", "prismatic")
_STATES = ("position", "velocity", "effort")
_WRENCH = [f"{kind}.{axis}" for kind in ("force", "torque") for axis in "xyz"]


def free_address() -> str:
    """On loopback, with a port that neither UDP nor TCP has in use."""
    while True:
        with socket.socket() as stream, socket.socket(type=socket.SOCK_DGRAM) as datagram:
            stream.bind(("127.0.0.1", 0))
            try:
                datagram.bind(stream.getsockname())
            except OSError:
                continue
            return "{}:{}".format(*stream.getsockname())


def joint_states(urdf: str) -> dict[str, list[str]]:
    """Which of position, velocity and effort the hardware gives of each joint."""
    found: dict[str, set[str | None]] = {}
    for joint in ET.fromstring(urdf).iterfind("ros2_control/joint"):
        names = {state.get("name") for state in joint.iterfind("state_interface")}
        found.setdefault(joint.get("name", ""), set()).update(names)
    return {joint: [name for name in _STATES if name in names] for joint, names in found.items()}


def with_mock_hardware(controller: opspace.Controller, start: Mapping[str, float]) -> str:
    """The controller's URDF with the stock mock in place of every hardware plugin.

    The mock also gets whatever the controller claims and no block declares.
    """
    tree = ET.fromstring(controller.robot.urdf)
    _mock_all(tree)
    declared = {joint.get("name") for joint in tree.iterfind("ros2_control/joint")}
    block = _block(tree, "mock", _MOCK)
    for name, position in _start(controller, start).items():
        if name not in declared:
            _add_joint(block, name, _drive(controller, name), _STATES, position)
    readings = {
        f"{sensor}/{channel}": 0.0 for sensor in _force_sensors(controller) for channel in _WRENCH
    }
    _add_readings(tree, block, readings | _other_readings(controller))
    return _text(tree)


def with_twin_hardware(controller: opspace.Controller, start: Mapping[str, float]) -> str:
    """The controller's URDF with its joints and force sensors behind drive links, on free ports.

    The joints keep the states that their own hardware offers. All else is mock hardware.
    """
    robot, offered = controller.robot, joint_states(controller.robot.urdf)
    tree, sensors = ET.fromstring(robot.urdf), _force_sensors(controller)
    _mock_all(tree)
    for block in tree.iterfind("ros2_control"):
        for part in [*block.iterfind("joint"), *block.iterfind("sensor")]:
            if part.get("name") in (robot.joints if part.tag == "joint" else sensors):
                block.remove(part)

    def link(name: str) -> ET.Element:
        # A simulator that starts with controller_manager can take long to come up.
        block = _block(tree, name, _DRIVE_LINK, address=free_address(), connect_timeout="120")
        ET.SubElement(block[0], "group").text = "opspace_links"
        return block

    arm, base = link("twin"), link("twin_base")
    for name, position in _start(controller, start).items():
        block = base if name in controller.base_joints else arm
        _add_joint(block, name, _drive(controller, name), offered.get(name) or _STATES, position)
    for name, frame in sensors.items():
        sensor = ET.SubElement(arm, "sensor", name=name)
        for channel in _WRENCH:
            _add_state(sensor, channel)
        ET.SubElement(sensor, "param", name="frame_id").text = frame

    rest = _block(tree, "twin_rest", _MOCK)
    for joint in tree.findall("joint"):  # Such as fingers, without which tf would have gaps.
        name, moves = joint.get("name", ""), joint.get("type") in _MOVING
        if moves and joint.find("mimic") is None and name not in (*robot.joints, *offered):
            limit = joint.find("limit")
            ends = (
                float(limit.get(end, 0)) if limit is not None else 0 for end in ("lower", "upper")
            )
            _add_joint(rest, name, None, _STATES, sorted([0.0, *ends])[1])
    _add_readings(tree, rest, _other_readings(controller))
    return _text(tree)


def _start(controller: opspace.Controller, given: Mapping[str, float]) -> dict[str, float]:
    """Each joint's place: as given, or its hardware's initial value, or as near zero as it goes."""
    robot = controller.robot
    start = {
        name: min(max(0.0, lower), upper)
        for name, lower, upper in zip(robot.joints, robot.lower, robot.upper, strict=True)
    }
    for joint in ET.fromstring(robot.urdf).iterfind("ros2_control/joint"):
        text = joint.findtext("state_interface[@name='position']/param[@name='initial_value']")
        if text and (name := joint.get("name", "")) in start:
            try:
                start[name] = float(text)
            except ValueError:
                raise opspace.ModelError(f"the initial_value of '{name}' is '{text}'") from None
    return {name: given.get(name, position) for name, position in start.items()}


def _drive(controller: opspace.Controller, joint: str) -> str:
    return "velocity" if joint in controller.base_joints else controller.drive


def _force_sensors(controller: opspace.Controller) -> dict[str, str]:
    """The frame of each sensor whose interfaces the controller claims, by its hardware's name."""
    config = controller.config
    return {
        config.get(f"ros.{section}.interface") or section: frame
        for section, frame in controller.force_sensors.items()
        if config.get(f"{section}.source") != "joint_torques"
    }


def _other_readings(controller: opspace.Controller) -> dict[str, float]:
    """The other state interfaces that the controller claims, with their values at rest."""
    config = controller.config
    readings = dict.fromkeys(_names(config.get("ros.load_cells")), 0.0)
    readings |= dict.fromkeys(_names(config.get("ros.speed_scaling")), 1.0)
    for name in _names(config.get("ros.accelerometer")):
        for axis, value in zip("xyz", -controller.robot.gravity, strict=True):
            readings[f"{name}/linear_acceleration.{axis}"] = value
    return readings


def _names(value: Any) -> list[str]:
    return [name for name in (value if isinstance(value, list) else [value]) if name]


def _mock_all(tree: ET.Element) -> None:
    for block in tree.iterfind("ros2_control"):
        hardware = block.find("hardware")
        if hardware is not None and hardware.findtext("plugin", "").strip() != _MOCK:
            block.set("type", "system")
            hardware.clear()
            ET.SubElement(hardware, "plugin").text = _MOCK
        block[:] = [part for part in block if part.tag != "transmission"]


def _block(tree: ET.Element, name: str, plugin: str, **parameters: str) -> ET.Element:
    block = ET.SubElement(tree, "ros2_control", name=name, type="system")
    hardware = ET.SubElement(block, "hardware")
    ET.SubElement(hardware, "plugin").text = plugin
    for key, value in parameters.items():
        ET.SubElement(hardware, "param", name=key).text = value
    return block


def _add_state(owner: ET.Element, name: str, initial: float = 0.0) -> None:
    state = ET.SubElement(owner, "state_interface", name=name)
    ET.SubElement(state, "param", name="initial_value").text = repr(float(initial))


def _add_joint(
    block: ET.Element, name: str, command: str | None, states: Iterable[str], position: float
) -> None:
    joint = ET.SubElement(block, "joint", name=name)
    if command:
        ET.SubElement(joint, "command_interface", name=command)
    for state in states:
        _add_state(joint, state, position if state == "position" else 0.0)


def _add_readings(tree: ET.Element, block: ET.Element, readings: Mapping[str, float]) -> None:
    """Gives each state interface a value if it has none: where it is declared, or in `block`."""
    for interface, value in readings.items():
        name, _, channel = interface.rpartition("/")
        owner = next((p for p in tree.iterfind("ros2_control/*") if p.get("name") == name), None)
        if owner is None:
            owner = ET.SubElement(block, "sensor", name=name)
        state = next((s for s in owner.iter("state_interface") if s.get("name") == channel), None)
        if state is None:
            _add_state(owner, channel, value)
        elif state.find("param[@name='initial_value']") is None:
            ET.SubElement(state, "param", name="initial_value").text = repr(float(value))


def _text(tree: ET.Element) -> str:
    for block in tree.findall("ros2_control"):
        if all(block.find(kind) is None for kind in ("joint", "sensor", "gpio")):
            tree.remove(block)
    return ET.tostring(tree, encoding="unicode")
