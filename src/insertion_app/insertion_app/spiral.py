"""Moved to `opspace.skills.insertion.spiral`."""

from opspace.skills.insertion.spiral import spiral

__all__ = ["spiral"]
