"""The controller's parameters for a controller_manager that someone else has started."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from typing import Any

from opspace.config import Value

import opspace
from opspace_ros.setup_files import CONTROLLER, manager_parameters, with_prefix


def guest_parameters(
    description: str, config: Mapping[str, Value], own_urdf: str | None, prefix: str | None
) -> dict[str, Any]:
    """`description` is the manager's. Of `own_urdf`, only the <opspace> blocks count.

    Without a `prefix`, it is the one that the description has before the configuration's joints.
    """
    try:
        tree = ET.fromstring(description)
    except ET.ParseError as error:
        raise opspace.ModelError(f"the running robot's description is not XML: {error}") from None
    names = {part.get("name", "") for kind in ("link", "joint") for part in tree.iterfind(kind)}
    joints: Any = config.get("joints", [])
    prefix = _prefix_of(joints, names) if prefix is None else prefix
    if own_urdf and tree.find("opspace") is None:
        for block in ET.fromstring(own_urdf).iterfind("opspace"):
            for part in block:
                for key, value in part.items():
                    if value not in names and prefix + value in names:
                        part.set(key, prefix + value)
            tree.append(block)
    urdf = ET.tostring(tree, encoding="unicode")
    config = with_prefix(config, urdf, prefix)
    joints = config.get("joints") or None
    # Which checks the configuration, and fits the collision shapes that it needs.
    controller = opspace.Controller(opspace.Robot(urdf, joints, config.get("gravity")), config)
    return {
        "type": "opspace_controllers/OperationalSpaceController",
        "ros.export_states": False,  # Their broadcaster may claim every state there is.
        **manager_parameters(controller)[f"/**/{CONTROLLER}"]["ros__parameters"],
        "ros.description": controller.robot.urdf,
    }


def _prefix_of(joints: list[str], names: set[str]) -> str:
    if set(joints) <= names:
        return ""
    ends = (name.removesuffix(joints[0]) for name in names if name.endswith(joints[0]))
    found = sorted(each for each in ends if all(each + joint in names for joint in joints))
    if len(found) > 1:
        raise opspace.ArgumentError(
            f"the robot has these joints under the prefixes {', '.join(found)}: give --prefix"
        )
    return found[0] if found else ""
