"""Moved to `opspace.skills.insertion.plan`."""

from opspace.skills.insertion.plan import PLAN_FORMAT, Plan

__all__ = ["PLAN_FORMAT", "Plan"]
