"""Sequences for any robot. Each takes a `Link`: a controller in this process, or one over ROS."""

from opspace.paths import follow
from opspace.sequence import move_to_pose
from opspace.skills.insertion.guided import supervise
from opspace.skills.insertion.plan import Plan
from opspace.skills.insertion.sequence import Progress, insert
from opspace.skills.polishing import polish
from opspace.skills.pressing import STANDOFF, backed_off, press, retract, touch

__all__ = [
    "STANDOFF",
    "Plan",
    "Progress",
    "backed_off",
    "follow",
    "insert",
    "move_to_pose",
    "polish",
    "press",
    "retract",
    "supervise",
    "touch",
]
