"""The description and the parameters that controller_manager gets, made from the user's files."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
from opspace.config import Value
from opspace.text import PathLike
from opspace.urdf import read_urdf

import opspace
from opspace_ros.hardware_blocks import joint_states

CONTROLLER = "opspace_controller"
BROADCASTER = "joint_state_broadcaster"
# A `ros2 param dump` has these too.
_SET_BY_ROS = {"type", "update_rate", "use_sim_time", "qos_overrides"}


def with_prefix(config: Mapping[str, Value], urdf: str, prefix: str) -> dict[str, Value]:
    """The configuration with the prefix before each name that only has it in the URDF."""
    if not prefix:
        return dict(config)
    tree = ET.fromstring(urdf)
    names, kinds = _names(tree), ("sensor", "gpio")
    sensors = {p.get("name", "") for kind in kinds for p in tree.iterfind(f"ros2_control/{kind}")}
    sections = {key.partition(".")[0] for key in config}

    def renamed(text: Any, known: set[str]) -> Any:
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


def prefixed_description(path: PathLike, mappings: Mapping[str, str]) -> tuple[str, str]:
    """The URDF, and the prefix that its names got from any argument such as `tf_prefix`.

    What `opspace init` wrote beside a maker's description gets the prefix too.
    """
    urdf = read_urdf(path, mappings)
    given = {key: value for key, value in mappings.items() if key.endswith("prefix") and value}
    if not given:
        return urdf, ""
    tree = ET.fromstring(urdf)
    plain = read_urdf(path, {key: value for key, value in mappings.items() if key not in given})
    names = _names(tree)
    added, lost = names - _names(ET.fromstring(plain)), _names(ET.fromstring(plain)) - names
    # Some makers put the underscore in themselves.
    candidates = [value + end for value in given.values() for end in ("", "_")]
    prefix = next((each for each in candidates if any(each + name in added for name in lost)), "")
    if not prefix:
        if any(name.startswith(value) for name in names for value in given.values()):
            return urdf, ""  # The description has it by default, so its configuration has too.
        raise opspace.ArgumentError(f"{path} takes no '{next(iter(given))}' argument")
    for part in (*tree.iterfind("opspace/*"), *tree.iterfind("ros2_control/joint")):
        for key in ("name", "link", "link1", "link2"):
            if (name := part.get(key, "")) in lost and prefix + name in added:
                part.set(key, prefix + name)
    return ET.tostring(tree, encoding="unicode"), prefix


def _names(tree: ET.Element) -> set[str]:
    return {part.get("name", "") for path in ("link", "joint") for part in tree.iterfind(path)}


def _ros_value(key: str, value: Any) -> Any:
    """ROS has no type for an empty list, and its own numbers must be whole."""
    if key.partition(".")[0] in ("thread_priority", "async_parameters"):
        return value if isinstance(value, bool | str) else np.array(value, dtype=int).tolist()
    return [""] if value == [] else value


def manager_parameters(controller: opspace.Controller, urdf: str = "") -> dict[str, Any]:
    """The content of one parameter file for controller_manager and its controllers.

    `urdf` is the description that the manager gets, if its hardware is not the controller's.
    """
    if controller.rate != round(controller.rate):
        raise opspace.ConfigError(f"under ROS 'rate' must be a whole number, not {controller.rate}")
    manager = {
        "update_rate": round(controller.rate),
        CONTROLLER: {"type": "opspace_controllers/OperationalSpaceController"},
        BROADCASTER: {"type": "joint_state_broadcaster/JointStateBroadcaster"},
    }
    law = {
        key: _ros_value(key, value)
        for key, value in controller.config.items()
        if key.partition(".")[0] not in _SET_BY_ROS
    }
    divisor = max(1, round(controller.rate / 50))
    broadcaster: dict[str, Any] = {"update_rate": round(controller.rate / divisor)}
    # Left to itself it claims the states that our controller exports, which then cannot stop.
    offered = joint_states(urdf or controller.robot.urdf)
    if joints := [joint for joint, states in offered.items() if "position" in states]:
        shared = [name for name in offered[joints[0]] if all(name in offered[j] for j in joints)]
        broadcaster |= {"joints": joints, "interfaces": shared}
    nodes = {"controller_manager": manager, CONTROLLER: law, BROADCASTER: broadcaster}
    return {f"/**/{node}": {"ros__parameters": values} for node, values in nodes.items()}


def require_simulator() -> None:
    """Refuse a simulated launch on a computer that has only what a real robot needs.

    MuJoCo is left for the simulator to miss: `ros2 launch` may run in another Python than it does.
    """
    if find_spec("opspace_sim") is None:
        raise opspace.ArgumentError(
            "hardware:=simulated needs 'opspace_sim', which is not installed:"
            " install it, or launch with hardware:=real or hardware:=mock"
        )
