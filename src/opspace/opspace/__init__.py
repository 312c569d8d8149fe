"""Operational-space control for robots that touch things."""

from typing import TYPE_CHECKING

from opspace.lazy import lazy_names

if TYPE_CHECKING:
    from opspace.controller import Command, Controller
    from opspace.errors import ArgumentError, ConfigError, FileError, ModelError, OpspaceError
    from opspace.handles import (
        AugmentedObjectTask,
        ContactTask,
        CustomTask,
        CylindricalTask,
        GuidedTask,
        ImpedanceTask,
        JointImpedanceTask,
        MidRangeTask,
        MotionForceTask,
        OrientationTask,
        PointingTask,
        PositionTask,
        PostureTask,
        SphericalTask,
    )
    from opspace.obstacles import Box, Capsule, Points, Sphere
    from opspace.robot import Robot, TaskDynamics
    from opspace.task import Task
else:
    __getattr__, __dir__ = lazy_names(
        __name__, "errors", "robot", "task", "obstacles", "handles", "controller"
    )

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "AugmentedObjectTask",
    "Box",
    "Capsule",
    "Command",
    "ConfigError",
    "ContactTask",
    "Controller",
    "CustomTask",
    "CylindricalTask",
    "FileError",
    "GuidedTask",
    "ImpedanceTask",
    "JointImpedanceTask",
    "MidRangeTask",
    "ModelError",
    "MotionForceTask",
    "OpspaceError",
    "OrientationTask",
    "PointingTask",
    "Points",
    "PositionTask",
    "PostureTask",
    "Robot",
    "Sphere",
    "SphericalTask",
    "Task",
    "TaskDynamics",
]
