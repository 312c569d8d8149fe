"""What the actions' goals have in common: the task, its axis, and poses and directions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from opspace.robot import Array
from opspace.sequence import Abort
from opspace.skills.keys import vector
from opspace.task import Task

from opspace_ros.frames import xyz
from opspace_ros.remote import RemoteController

TOOL_AXIS = {"tool_axis": [0.0, 0.0, 0.0]}
"""The parameter that says which way the tool points, in its own frame."""


def task_name(controller: RemoteController, settings: Mapping[str, Any]) -> str:
    return str(settings["task"] or controller.tasks[0])


def tool_axis(controller: RemoteController, task: str, settings: Mapping[str, Any]) -> Array:
    """Of unit length. If the parameter is zero, it is the task's only force axis, or else z."""
    axis = vector("tool_axis", settings["tool_axis"])
    if axis.any():
        return np.asarray(axis / np.linalg.norm(axis))
    named = np.atleast_1d(controller.config.get(f"{task}.force_axes", []))
    forces = np.array([name in named for name in ("fx", "fy", "fz")], dtype=float)
    return forces if forces.sum() == 1 else np.array([0.0, 0.0, 1.0])


def pressing_axis(controller: RemoteController, task: str, settings: Mapping[str, Any]) -> Array:
    """The tool's axis, for a task that can be asked for a force along it."""
    axis = tool_axis(controller, task, settings)
    if not np.allclose(controller.task_axes(task).apply(axis), axis, atol=0.02):
        raise Abort("refused", f"the force axes of '{task}' are not those of its frame")
    return axis


def direction(controller: RemoteController, message: Any) -> Array | None:
    """A Vector3Stamped as a unit vector in the root frame, or None if it is zero."""
    given = vector("direction", xyz(message.vector), most=1e6)
    if not np.linalg.norm(given):
        return None
    rotation = controller.frames.locate(message.header.frame_id, message.header.stamp)[1]
    return np.asarray(rotation.apply(given / np.linalg.norm(given)))


def optional_pose(controller: RemoteController, message: Any) -> Array | None:
    """A PoseStamped in the root frame, or None if it was left as it is."""
    given = message.header.frame_id or message.pose != Pose()
    return controller.frames.pose(message) if given else None


def pose_message(controller: RemoteController, position: Array, quaternion: Array) -> Any:
    message = PoseStamped()
    message.header.frame_id = controller.robot.root
    point, turn = message.pose.position, message.pose.orientation
    point.x, point.y, point.z = position.tolist()
    turn.x, turn.y, turn.z, turn.w = quaternion.tolist()
    return message


def measured_force(task: Task) -> float:
    return float(np.linalg.norm(task.wrench[:3]))
