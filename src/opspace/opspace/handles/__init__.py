"""A handle for each type of task, with a method for each request and a property for each signal."""

from typing import TypeVar

from opspace.errors import ArgumentError
from opspace.handles.augmented_object import AugmentedObjectTask, Grasp
from opspace.handles.contact import Contact, ContactTask
from opspace.handles.coordinates import CustomTask, CylindricalTask, PointingTask, SphericalTask
from opspace.handles.frame import (
    FrameTask,
    ImpedanceTask,
    MotionForceTask,
    OrientationTask,
    PositionTask,
)
from opspace.handles.guided import GuidedTask
from opspace.handles.joints import JointImpedanceTask, MidRangeTask, PostureTask
from opspace.task import Task, TaskOwner
from opspace_core import unknown_name

__all__ = [
    "HANDLES",
    "AugmentedObjectTask",
    "Contact",
    "ContactTask",
    "CustomTask",
    "CylindricalTask",
    "FrameTask",
    "Grasp",
    "GuidedTask",
    "ImpedanceTask",
    "JointImpedanceTask",
    "MidRangeTask",
    "MotionForceTask",
    "OrientationTask",
    "PointingTask",
    "PositionTask",
    "PostureTask",
    "SphericalTask",
    "TaskT",
    "handle",
]

TaskT = TypeVar("TaskT", bound=Task)

HANDLES: dict[str, type[Task]] = {
    "augmented_object": AugmentedObjectTask,
    "contact": ContactTask,
    "custom": CustomTask,
    "cylindrical": CylindricalTask,
    "guided": GuidedTask,
    "impedance": ImpedanceTask,
    "joint_impedance": JointImpedanceTask,
    "mid_range": MidRangeTask,
    "motion_force": MotionForceTask,
    "orientation": OrientationTask,
    "pointing": PointingTask,
    "position": PositionTask,
    "posture": PostureTask,
    "spherical": SphericalTask,
}
"""By a task's `type`. A type that is not listed gets a plain `Task`."""


def handle(controller: TaskOwner, name: str, kind: type[TaskT]) -> TaskT:
    """The handle for the type of the task `name`, which must be a `kind`."""
    if not (isinstance(kind, type) and issubclass(kind, Task)):
        raise ArgumentError(f"'kind' must be a class such as opspace.MotionForceTask, not {kind!r}")
    if name not in controller.tasks:
        raise ArgumentError(unknown_name("task", str(name), controller.tasks))
    task = HANDLES.get(controller.config[f"{name}.type"], Task)(controller, name)
    if not isinstance(task, kind):
        raise kind.mismatch(task)
    return task
