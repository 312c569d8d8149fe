"""Few enough points to plot, from a log of any length, in one pass and without losing a peak."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from opspace.errors import ArgumentError
from opspace.log import Curve, Run, Series
from opspace.log.messages import Array
from opspace.report.plots import Points

BUCKETS = 1500


def component(series: Series, values: Array, index: int | str) -> Array:
    """One number for each row: by its place, by its label, or the row's "norm"."""
    if index in series.labels:
        return values[:, series.labels.index(str(index))]
    if index == "norm":
        return np.asarray(np.linalg.norm(values, axis=1))
    if isinstance(index, int) and -series.size <= index < series.size:
        return values[:, index]
    raise ArgumentError(f"{series.name} has no component {index!r}")


class Envelope:
    """Keeps the lowest and the highest of each bucket of samples, in the order they came."""

    def __init__(self, samples: int, buckets: int = BUCKETS) -> None:
        self._size = 1 if samples <= 2 * buckets else -(-samples // buckets)
        self._kept = [np.empty((2, 0))]
        self._waiting = np.empty((2, 0))

    def add(self, x: Array, y: Array) -> None:
        points = np.hstack([self._waiting, [x, np.where(np.isfinite(y), y, np.nan)]])
        whole = points.shape[1] - points.shape[1] % self._size
        if whole:
            self._kept.append(self._extremes(points[:, :whole], self._size))
        self._waiting = points[:, whole:]

    @staticmethod
    def _extremes(points: Array, size: int) -> Array:
        y = points[1].reshape(-1, size)
        lowest = np.where(np.isnan(y), np.inf, y).argmin(axis=1)
        highest = np.where(np.isnan(y), -np.inf, y).argmax(axis=1)
        starts = size * np.arange(len(y))
        return points[:, np.union1d(starts + lowest, starts + highest)]

    def points(self) -> Points:
        rest = [self._extremes(self._waiting, self._waiting.shape[1])] if self._waiting.size else []
        x, y = np.hstack(self._kept + rest)
        return x, y


def sample_curves(
    run: Run, curves: Iterable[Curve], buckets: int = BUCKETS
) -> dict[Curve, Points | ArgumentError]:
    """Each curve's points, or why it has none. The ticks are read once for all of them."""
    found: dict[Curve, Points | ArgumentError] = {}
    groups: dict[tuple[str, ...], list[Curve]] = defaultdict(list)
    for curve in curves:
        try:
            for name, index in _sources(curve).items():
                series = run.series(name)
                component(series, np.empty((0, series.size)), index)
        except ArgumentError as error:
            found[curve] = error
        else:
            groups[tuple(name for name in _sources(curve) if name in run.traces)].append(curve)
    for group in groups.values():
        try:
            found |= _sample_together(run, group, buckets)
        except ArgumentError as error:
            found |= dict.fromkeys(group, error)
    return found


def _sources(curve: Curve) -> dict[str, int | str]:
    return ({curve.x_source: curve.x_index} if curve.x_source else {}) | {curve.source: curve.index}


def _sample_together(run: Run, curves: list[Curve], buckets: int) -> dict[Curve, Points]:
    names = list(dict.fromkeys(name for curve in curves for name in _sources(curve)))
    series = {name: run.series(name) for name in names}
    envelopes = {curve: Envelope(run.samples(curve.source), buckets) for curve in curves}
    for times, block in run.blocks(*names):
        values = dict(zip(names, block, strict=True))
        for curve, envelope in envelopes.items():
            x = times
            if curve.x_source:
                x = component(series[curve.x_source], values[curve.x_source], curve.x_index)
            envelope.add(x, component(series[curve.source], values[curve.source], curve.index))
    return {curve: envelope.points() for curve, envelope in envelopes.items()}


def resample(run: Run, name: str, instants: Array) -> Array:
    """The latest finite sample at each instant; the first one stands for earlier instants too."""
    result = np.zeros((len(instants), run.series(name).size))
    done, last = 0, None
    for all_times, (all_values,) in run.blocks(name):
        finite = np.isfinite(all_values).all(axis=1)
        if finite.any():
            times, values = all_times[finite], all_values[finite]
            values = np.vstack([values[0] if last is None else last, values])
            end = max(done, int(np.searchsorted(instants, times[-1], "right")))
            result[done:end] = values[np.searchsorted(times, instants[done:end] + 1e-9, "right")]
            done, last = end, values[-1]
    if last is not None:
        result[done:] = last
    return result
