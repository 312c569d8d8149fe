"""Moved to `opspace.skills.insertion.hand`."""

from opspace.skills.insertion.hand import Hand

__all__ = ["Hand"]
