"""The stretches of a run in which a condition held, without its flicker."""

import numpy as np
from numpy.typing import NDArray

from opspace.log.messages import Array
from opspace.report.diagnosis.finding import Span
from opspace.report.diagnosis.record import Ticks

_DUTY = 0.7  # The fraction of a window's ticks in which the condition must hold
_GAP = 0.25  # s: stretches closer than this count as one
_MAX_SPANS = 100


def extend(spans: list[Span], start: float, end: float) -> None:
    """Add a later stretch. Past the most that are kept, the last one stands for all the rest."""
    if spans and (start - spans[-1][1] < _GAP or len(spans) >= _MAX_SPANS):
        spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
    else:
        spans.append((start, end))


class Episodes:
    """A condition counts while it holds in most ticks of a moving window of `window` seconds."""

    def __init__(self, rate: float, window: float) -> None:
        self.spans: list[Span] = []
        self.worst: Ticks | None = None
        """The first tick with the highest level."""
        self.level = -np.inf
        self._size = int(np.clip(round(window * rate), 1, 100_000))
        self._needed = int(np.ceil(_DUTY * self._size))
        self._held = np.zeros(self._size, bool)
        self._times = np.zeros(self._size)

    @property
    def duration(self) -> float:
        return sum(end - start for start, end in self.spans)

    def add(self, ticks: Ticks, holds: NDArray[np.bool_], level: Array | None = None) -> None:
        if ticks.follows_gap:
            self._held[:] = False
        size = self._size
        held, times = np.append(self._held, holds), np.append(self._times, ticks.times)
        self._held, self._times = held[-size:], times[-size:]
        if not holds.any():
            return
        count = np.cumsum(held)
        counted = np.flatnonzero(holds & (count[size:] - count[:-size] >= self._needed))
        if not counted.size:
            return
        for part in np.split(counted, 1 + np.flatnonzero(np.diff(counted) > size)):
            first = part[0] + 1 + held[part[0] + 1 :].argmax()  # In the window that first counted
            extend(self.spans, float(times[first]), float(ticks.times[part[-1]]))
        levels = np.zeros(counted.size) if level is None else np.nan_to_num(level[counted])
        if levels.max() > self.level:
            self.level, self.worst = float(levels.max()), ticks.at(counted[levels.argmax()])
