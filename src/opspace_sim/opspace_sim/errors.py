"""What the simulator raises."""

import difflib
from collections.abc import Iterable

from opspace.errors import OpspaceError


class SimulationError(OpspaceError):
    """A plant or an experiment cannot be built or run as asked."""


def unknown(kind: str, name: str, known: Iterable[str]) -> SimulationError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(known)
    hint = "".join(f" Did you mean '{n}'?" for n in difflib.get_close_matches(name, names, 1))
    return SimulationError(f"unknown {kind} '{name}'.{hint} Known: {', '.join(names) or 'none'}")
