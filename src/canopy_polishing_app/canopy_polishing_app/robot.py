"""The polishing robot's model and controller files."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from opspace.packages import share_directory
from opspace.skills import STANDOFF, backed_off
from opspace_sim.placement import reach

import opspace

ARM_JOINTS = [f"joint{number}" for number in range(1, 7)]
BASE_JOINTS = ["base_x", "base_y", "base_yaw"]
_ELBOW_UP = (0.0, -0.8, 3.0, 0.0, 0.9, 0.0)


@cache
def puma_on_nomad(*, mobile: bool) -> opspace.Robot:
    """With all nine joints, or as the arm's controller sees it when it ignores the base."""
    urdf = share_directory("canopy_polishing_app") / "urdf" / "puma_on_nomad.urdf.xacro"
    return opspace.Robot.from_urdf(urdf, BASE_JOINTS + ARM_JOINTS if mobile else ARM_JOINTS)


def config(name: str) -> Path:
    return share_directory("canopy_polishing_app") / "config" / f"{name}.yaml"


@cache
def tool_weight() -> float:
    """In newtons, of what the force sensor carries, as the controller's model has it."""
    robot = puma_on_nomad(mobile=False)
    values = {each.name: each.value for each in opspace.Controller(robot, config("arm")).parameters}
    return float(values["force_sensor.tool_mass"] * np.linalg.norm(robot.gravity))


def start_near(
    robot: opspace.Robot, position: ArrayLike, quaternion: ArrayLike, above: float = STANDOFF + 0.04
) -> NDArray[np.float64]:
    """Joint values that hold the pad `above` a pose, elbow up, with the base at the origin."""
    guess = np.append(np.zeros(len(robot.base_joints)), _ELBOW_UP)
    return reach(robot, "pad", backed_off(position, quaternion, above), quaternion, guess)
