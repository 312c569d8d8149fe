"""Moved to `opspace.skills`."""

from opspace.skills import STANDOFF, backed_off, polish, press

__all__ = ["STANDOFF", "backed_off", "polish", "press"]
