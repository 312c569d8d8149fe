"""When a run was in which phase, and when it had a fault."""

from dataclasses import dataclass

import numpy as np

from opspace.log import Run, Series

Span = tuple[float, float, str]

FAULT = "output.fault"
_ALWAYS_KEPT = 100  # Past this many spans, only those wide enough to see are kept.


@dataclass(frozen=True)
class Timeline:
    """`phases` has the first task's phases other than free motion, and the faults."""

    phases: list[Span]


class _Spans:
    """The stretches in which a column holds one code, other than zero."""

    def __init__(self, column: Series, shortest: float) -> None:
        self.kept: list[Span] = []
        self._labels, self._shortest = column.labels, shortest
        self._start, self._code = 0.0, 0

    def change(self, time: float, code: int) -> None:
        if self._code and (len(self.kept) < _ALWAYS_KEPT or time - self._start > self._shortest):
            known = 0 <= self._code < len(self._labels)
            self.kept.append(
                (self._start, time, self._labels[self._code] if known else str(self._code))
            )
        self._start, self._code = time, code

    def add(self, times: np.ndarray, values: np.ndarray) -> None:
        codes = np.nan_to_num(values).clip(-1, 1e6).astype(int)
        for at in np.flatnonzero(np.diff(codes, prepend=self._code)):
            self.change(float(times[at]), int(codes[at]))


def read_timeline(run: Run) -> Timeline:
    single = [name for name, column in run.columns.items() if column.size == 1]
    names = [name for name in single if name.endswith(".phase")][:1]
    names += [name for name in single if name == FAULT]
    spans = {name: _Spans(run.columns[name], run.duration / 300) for name in names}
    if names:
        for times, block in run.blocks(*names):
            for each, values in zip(spans.values(), block, strict=True):
                each.add(times, values[:, 0])
    for each in spans.values():
        each.change(run.duration, 0)
    faults = spans.pop(FAULT).kept if FAULT in spans else []
    phases = [span for each in spans.values() for span in each.kept]
    return Timeline(phases + [(start, end, f"fault: {name}") for start, end, name in faults])
