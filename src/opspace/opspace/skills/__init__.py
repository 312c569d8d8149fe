"""Sequences for any robot. Each takes a `Link`: a controller in this process, or one over ROS."""

from opspace.paths import follow
from opspace.sequence import move_to_pose
from opspace.skills.compliance import Compliance
from opspace.skills.guarded import Touch, guarded_move
from opspace.skills.guiding import guide, record, replay
from opspace.skills.insertion.guided import supervise
from opspace.skills.insertion.peg_plan import Peg
from opspace.skills.insertion.plan import Plan
from opspace.skills.insertion.sequence import Progress, insert
from opspace.skills.polishing import polish
from opspace.skills.pressing import STANDOFF, backed_off, press, retract, touch
from opspace.skills.recording import Recording

__all__ = [
    "STANDOFF",
    "Compliance",
    "Peg",
    "Plan",
    "Progress",
    "Recording",
    "Touch",
    "backed_off",
    "follow",
    "guarded_move",
    "guide",
    "insert",
    "move_to_pose",
    "polish",
    "press",
    "record",
    "replay",
    "retract",
    "supervise",
    "touch",
]
