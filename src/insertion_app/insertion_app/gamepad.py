"""Moved to `opspace.gamepad`."""

from opspace.gamepad import Gamepad

__all__ = ["Gamepad"]
