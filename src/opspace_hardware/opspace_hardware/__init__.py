"""The robot's end of the drive link. It needs only the standard library; see docs/hardware.md."""

from .packet import Cause, Mode
from .server import DriveServer

__all__ = ["Cause", "DriveServer", "Mode"]
