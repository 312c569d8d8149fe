"""One thing that a check found."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum


class Level(IntEnum):
    ERROR = 0
    """The controller refuses it, or cannot work with it."""
    WARNING = 1
    """It runs, but probably not as its author meant."""
    NOTE = 2


@dataclass(frozen=True)
class Finding:
    level: Level
    problem: str
    remedy: str = ""
    subject: str = ""
    """The link or joint at fault."""

    def explains(self, error: Exception) -> bool:
        return (
            self.level is Level.ERROR and bool(self.subject) and f"'{self.subject}'" in str(error)
        )


def listing(names: Sequence[str], most: int = 6) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + rest
