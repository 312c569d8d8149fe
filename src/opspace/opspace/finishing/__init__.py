"""Finishing of any part: passes over a mesh or a scan, their check, and their execution."""

from opspace.finishing.arm import Arm
from opspace.finishing.files import read_part
from opspace.finishing.part import MAX_POINTS, MAX_TRIANGLES, FinishingError, Frame, Part
from opspace.finishing.passes import Passes, plan_passes
from opspace.finishing.placement import Station, Suggestion, suggest
from opspace.finishing.plan import Leg, Plan, plan_job
from opspace.finishing.sequence import Progress, finish
from opspace.finishing.settings import Settings

__all__ = [
    "MAX_POINTS",
    "MAX_TRIANGLES",
    "Arm",
    "FinishingError",
    "Frame",
    "Leg",
    "Part",
    "Passes",
    "Plan",
    "Progress",
    "Settings",
    "Station",
    "Suggestion",
    "finish",
    "plan_job",
    "plan_passes",
    "read_part",
    "suggest",
]
