"""Operational-space control for robots that touch things."""

from opspace.controller import Command, Controller
from opspace.errors import ArgumentError, ConfigError, FileError, ModelError, OpspaceError
from opspace.robot import Robot, TaskDynamics
from opspace.task import Task

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "Command",
    "ConfigError",
    "Controller",
    "FileError",
    "ModelError",
    "OpspaceError",
    "Robot",
    "Task",
    "TaskDynamics",
]
