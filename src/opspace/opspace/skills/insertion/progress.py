"""What an insertion reports as it goes."""

from dataclasses import dataclass


@dataclass
class Progress:
    """How far an insertion has come. The sequence keeps it up to date, also when it aborts."""

    attempt: int = 0
    depth: float = 0.0  # m below the surface that was touched
    slide: float = 0.0  # m along the slot
    force: float = 0.0  # N, measured
    peak_force: float = 0.0
