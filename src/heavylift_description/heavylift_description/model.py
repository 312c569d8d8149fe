"""The heavy-lift manipulator's model and controller files."""

from pathlib import Path

import numpy as np
from opspace.packages import share_directory

import opspace

LEVEL = (0.0, -1.2, 1.1, 1.2, np.pi / 2, 0.0)
"""Joints that hold the payload level, along the base's x axis, far from any singularity."""


def robot(payload: str = "light") -> opspace.Robot:
    """The manipulator with its "light" or "heavy" payload."""
    path = share_directory("heavylift_description") / "urdf" / "heavylift.urdf.xacro"
    return opspace.Robot.from_urdf(path, mappings={"payload": payload})


def config(payload: str = "light") -> Path:
    return share_directory("heavylift_description") / "config" / f"heavylift_{payload}.yaml"
