"""Moved to `opspace.skills.insertion.guided`."""

from opspace.skills.insertion.guided import supervise

__all__ = ["supervise"]
