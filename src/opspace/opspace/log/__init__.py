"""Logs: ROS 2 bags that hold all that a report or an exact replay needs (docs/logs.md)."""

from opspace.log.declarations import Curve, Plot, Series, Shape, SurfaceMap
from opspace.log.reader import Log
from opspace.log.run import Run
from opspace.log.writer import LogWriter

__all__ = ["Curve", "Log", "LogWriter", "Plot", "Run", "Series", "Shape", "SurfaceMap"]
