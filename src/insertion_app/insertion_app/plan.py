"""Moved to `opspace.skills.insertion.plan`."""

from opspace.skills.insertion.plan import Plan
from opspace.skills.keys import PLAN_FORMAT

__all__ = ["PLAN_FORMAT", "Plan"]
