"""The description and the parameters that controller_manager gets, made from the user's files."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from opspace.config import Value

import opspace

CONTROLLER = "opspace_controller"
BROADCASTER = "joint_state_broadcaster"
_MOCK = "mock_components/GenericSystem"
_WRENCH = [f"{kind}.{axis}" for kind in ("force", "torque") for axis in "xyz"]


def with_prefix(config: Mapping[str, Value], urdf: str, prefix: str) -> dict[str, Value]:
    """The configuration with the prefix before each name that only has it in the URDF."""
    if not prefix:
        return dict(config)
    tree = ET.fromstring(urdf)
    names = {part.get("name") for path in ("link", "joint") for part in tree.iterfind(path)}
    sensors = {sensor.get("name") for sensor in tree.iterfind("ros2_control/sensor")}
    sections = {key.partition(".")[0] for key in config}

    def renamed(text: Any, known: set[str | None]) -> Any:
        name = text.partition("/")[0] if isinstance(text, str) else None
        return prefix + text if name and name not in known and prefix + name in known else text

    result: dict[str, Value] = {}
    for key, value in config.items():
        section, *rest = key.split(".")
        known = sensors if section == "ros" else names
        if key in ("tasks", "stages", "force_sensors") or key.endswith(
            ("sensor", ".task", ".type")
        ):
            known = set()  # These name sections and types, even where a link is called the same.
        key = ".".join([section, *(renamed(p, names) for p in rest[:-1]), *rest[-1:]])
        if isinstance(value, list):
            result[key] = [renamed(entry, known) for entry in value]
        else:
            result[key] = renamed(value, known)
    for section in sections:
        if f"{section}.frame" in config and renamed(section, sensors) != section:
            result.setdefault(f"ros.{section}.interface", prefix + section)
    return result


def with_mock_hardware(controller: opspace.Controller, start: Mapping[str, float]) -> str:
    """The controller's URDF with the stock mock in place of every hardware plugin.

    A URDF without a <ros2_control> block gets one with the interfaces that the controller claims.
    """
    tree = ET.fromstring(controller.robot.urdf)
    if tree.find("ros2_control") is None:
        tree.append(_mock_block(controller, start))
    for block in tree.iterfind("ros2_control"):
        hardware = block.find("hardware")
        if hardware is not None and hardware.findtext("plugin", "").strip() != _MOCK:
            block.set("type", "system")
            hardware.clear()
            ET.SubElement(hardware, "plugin").text = _MOCK
    return ET.tostring(tree, encoding="unicode")


def _mock_block(controller: opspace.Controller, start: Mapping[str, float]) -> ET.Element:
    robot, config = controller.robot, controller.config
    block = ET.Element("ros2_control", name="mock", type="system")
    ET.SubElement(block, "hardware")

    def add_state(owner: ET.Element, name: str, initial: float = 0.0) -> None:
        state = ET.SubElement(owner, "state_interface", name=name)
        ET.SubElement(state, "param", name="initial_value").text = repr(float(initial))

    for name, lower, upper in zip(robot.joints, robot.lower, robot.upper, strict=True):
        joint = ET.SubElement(block, "joint", name=name)
        drive = "velocity" if name in controller.base_joints else controller.drive
        ET.SubElement(joint, "command_interface", name=drive)
        add_state(joint, "position", start.get(name, min(max(0.0, lower), upper)))
        add_state(joint, "velocity")
        add_state(joint, "effort")
    readings: dict[str, float] = dict.fromkeys(_names(config.get("ros.load_cells")), 0.0)
    for section in controller.force_sensors:
        sensor = config.get(f"ros.{section}.interface", section)
        readings |= {f"{sensor}/{channel}": 0.0 for channel in _WRENCH}
    for name in _names(config.get("ros.accelerometer")):
        for axis, value in zip("xyz", -robot.gravity, strict=True):
            readings[f"{name}/linear_acceleration.{axis}"] = value
    sensors: dict[str, ET.Element] = {}
    for interface, value in readings.items():
        name, _, channel = interface.rpartition("/")
        if name not in sensors:
            sensors[name] = ET.SubElement(block, "sensor", name=name)
        add_state(sensors[name], channel, value)
    return block


def _names(value: Any) -> list[str]:
    return [name for name in (value if isinstance(value, list) else [value]) if name]


def manager_parameters(controller: opspace.Controller) -> dict[str, Any]:
    """The content of one parameter file for controller_manager and its controllers."""
    if controller.rate != round(controller.rate):
        raise opspace.ConfigError(f"under ROS 'rate' must be a whole number, not {controller.rate}")
    manager = {
        "update_rate": round(controller.rate),
        CONTROLLER: {"type": "opspace_controllers/OperationalSpaceController"},
        BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
    }
    # ROS has no type for an empty list. `type` and `update_rate` are set above.
    law = {
        key: [""] if value == [] else value
        for key, value in controller.config.items()
        if key not in ("type", "update_rate", "use_sim_time")
    }
    divisor = max(1, round(controller.rate / 50))
    broadcaster = {"update_rate": round(controller.rate / divisor)}
    nodes = {"controller_manager": manager, CONTROLLER: law, BROADCASTER: broadcaster}
    return {f"/**/{node}": {"ros__parameters": values} for node, values in nodes.items()}


def require_simulator() -> None:
    """Refuse a simulated launch on a computer that has only what a real robot needs."""
    for module in ("opspace_sim", "mujoco"):
        if find_spec(module) is None:
            raise opspace.ArgumentError(
                f"hardware:=simulated needs '{module}', which is not installed:"
                " install it, or launch with hardware:=real or hardware:=mock"
            )
