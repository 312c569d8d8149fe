"""The AdeptOne's model and controller file."""

from pathlib import Path

from opspace.packages import share_directory

import opspace

READY = (-0.7, 1.5, 0.08, 0.8)
"""Joints that hold the payload across the arm's reach, with the elbow near a right angle."""


def robot(payload: str = "two_lug") -> opspace.Robot:
    """The arm with its "peg" or "two_lug" payload."""
    path = share_directory("adept_bringup") / "urdf" / "adept.urdf.xacro"
    return opspace.Robot.from_urdf(path, mappings={"payload": payload})


def config() -> Path:
    return share_directory("adept_bringup") / "config" / "adept.yaml"
