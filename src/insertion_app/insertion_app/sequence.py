"""Moved to `opspace.skills.insertion.sequence`."""

from opspace.skills.insertion.sequence import Insertion, Progress, enter_insertion_mode, insert

__all__ = ["Insertion", "Progress", "enter_insertion_mode", "insert"]
