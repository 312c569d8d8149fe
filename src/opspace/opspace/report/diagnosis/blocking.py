"""When a link, a wall or an obstacle held a task back, and which."""

from collections.abc import Iterator

import numpy as np

from opspace.obstacles import Pair, pair
from opspace.report.diagnosis.episodes import Episodes
from opspace.report.diagnosis.finding import Finding, figure
from opspace.report.diagnosis.record import Record, Ticks

BLOCKING = "collision.blocking"
PAIR_SIZE = 17  # Numbers in a signal that names a pair
_WINDOW = 0.3  # s. The signal outlasts its cause by 0.25 s, so this passes over a single tick.
_MOST = 12  # Pairs that get a finding
_CHANGES = {
    "link": "Move the target, or start from a posture in which these links stay apart.",
    "wall": "Move the target inside the box, or widen `workspace.lower` and `workspace.upper`.",
    "obstacle": "Lead the tool around it: the law gives way, but plans no path. If this link is "
    "meant to touch it, list the link in `collision.exempt`.",
}


class Blocking:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._blocked: dict[Pair, Episodes] = {}
        self._overlapping: dict[Pair, Episodes] = {}

    def add(self, ticks: Ticks) -> None:
        if not (
            self._record.has(BLOCKING, PAIR_SIZE)
            and self._record.has("collision.nearest", PAIR_SIZE)
        ):
            return
        depth = -ticks.scalar("collision.clearance")
        for found, signal, counts, window in (
            (self._blocked, BLOCKING, np.ones(len(depth), bool), _WINDOW),
            (self._overlapping, "collision.nearest", depth > 0.001, 0.0),
        ):
            codes, holding = np.nan_to_num(ticks[signal]), {}
            for code in np.unique(codes[counts & (codes[:, 0] > 0)], axis=0):
                if (named := pair(code)) and (named in found or len(found) < _MOST):
                    found.setdefault(named, Episodes(self._record.run.rate, window))
                    holding[named] = counts & (codes == code).all(axis=1)
            for named, episodes in found.items():
                episodes.add(ticks, holding.get(named, np.zeros(len(depth), bool)), depth)

    def findings(self) -> Iterator[Finding]:
        record = self._record
        for named, episodes in self._blocked.items():
            if episodes.worst is None:
                continue
            kept = "workspace.margin" if named.kind == "wall" else "collision.clearance"
            yield Finding(
                "blocked",
                "warning",
                f"{named.link} is held back by {_other(named)}",
                f"The tasks would have brought it nearer than "
                f"{record.quote(kept, episodes.worst.times[0])}, so they gave way for "
                f"{figure(episodes.duration, 's')}.",
                _CHANGES[named.kind],
                tuple(episodes.spans),
                record.name,
                values={"clearance": -episodes.level},
            )
        for named, episodes in self._overlapping.items():
            if episodes.worst is None:
                continue
            yield Finding(
                "overlap",
                "warning",
                f"{named.link} {'passes' if named.kind == 'wall' else 'overlaps'} {_other(named)}",
                f"It is in by up to {figure(1000 * episodes.level, 'mm')}. It began so, the "
                "obstacle came too fast, or the arm was pushed or could not brake. A link's shapes "
                "are larger than the link, so it need not have touched.",
                "Start from a pose that is clear, raise `collision.clearance`, or slow the task.",
                tuple(episodes.spans),
                record.name,
                values={"clearance": -episodes.level},
            )


def _other(named: Pair) -> str:
    return named.other if named.kind == "link" else f"the {named.kind} '{named.other}'"
