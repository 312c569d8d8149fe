"""Trains of regular cycles in one signal, found from its turning points.

Unlike a spectrum this needs no window, so it times the onset to a cycle at any frequency, and it
takes a bouncing force as readily as a sine.
"""

from dataclasses import dataclass

import numpy as np

from opspace.log.messages import Array

_LEVELS = (1, 3, 9, 27)  # Of the least swing. Ripple on a large swing hides it from a low level.
_REGULAR = 1.4  # The largest ratio of a period to the mean of those before it
_LEAST_CYCLES = 4
_SLOWEST = 0.5  # Hz
_NOISE_SWING = 10  # Standard deviations
_MAX_TRAINS = 200


@dataclass
class Train:
    start: float
    end: float
    swings: int = 0
    """Two to a cycle."""
    total: float = 0.0
    largest: float = 0.0

    @property
    def frequency(self) -> float:
        return self.swings / (2 * (self.end - self.start))

    @property
    def swing(self) -> float:
        """The mean, from peak to peak."""
        return self.total / self.swings

    def overlap(self, other: "Train") -> float:
        return min(self.end, other.end) - max(self.start, other.start)


def _keep(trains: list[Train], train: Train) -> None:
    """Of very many trains, the longest are kept."""
    trains.append(train)
    if len(trains) > 2 * _MAX_TRAINS:
        trains.sort(key=lambda each: each.start - each.end)
        del trains[_MAX_TRAINS:]


class _Turns:
    """A turning point is an extreme from which the signal comes back by a threshold.

    It is timed at the sample that shows this, since noise puts a flat trough's extreme anywhere.
    """

    def __init__(self, trains: list[Train]) -> None:
        self._trains = trains
        self._train: Train | None = None
        self._turns: list[tuple[float, float]] = []
        self._sign, self._extreme = 1, -np.inf

    def add(self, times: list[float], values: list[float], threshold: float) -> None:
        sign, extreme = self._sign, self._extreme
        for time, value in zip(times, values, strict=True):
            beyond = sign * value - extreme
            if beyond > 0:
                extreme = sign * value
            elif beyond < -threshold:
                self._turn(time, sign * extreme)
                sign, extreme = -sign, -sign * value
            elif value != value:
                self.close()
                extreme = -np.inf
        self._sign, self._extreme = sign, extreme

    def _turn(self, time: float, value: float) -> None:
        turns, train = self._turns, self._train
        if train and len(turns) == 2:
            ratio = (time - turns[0][0]) * train.frequency
            if train.swings > 1 and not 1 / _REGULAR < ratio < _REGULAR:
                self.close()
                train = None
        if turns and 0 < time - turns[-1][0] < 1 / _SLOWEST:
            train = self._train = train or Train(turns[-1][0], time)
            swing = abs(value - turns[-1][1])
            train.end, train.swings, train.total = time, train.swings + 1, train.total + swing
            train.largest = max(train.largest, swing)
        else:
            self.close()
        self._turns = [*turns[-1:], (time, value)]

    def close(self) -> None:
        train, self._train, self._turns = self._train, None, []
        if train and train.swings >= 2 * _LEAST_CYCLES and train.frequency > _SLOWEST:
            _keep(self._trains, train)


class Cycles:
    """NaN in the signal ends a train."""

    def __init__(self) -> None:
        self._trains: list[Train] = []
        self._levels = [_Turns(self._trains) for _ in _LEVELS]

    def add(self, times: Array, values: Array, least_swing: float) -> None:
        values = np.where(np.isfinite(values), values, np.nan)
        if np.isnan(values).all():
            times, values = times[:1], values[:1]
        elif (spread := np.nanmax(values) - np.nanmin(values)) > least_swing:
            least_swing = max(least_swing, _NOISE_SWING * _noise(values))
        slope = np.sign(np.diff(values))
        corners = np.flatnonzero(np.concatenate([[True], slope[1:] != slope[:-1], [True]]))
        corners = corners.clip(max=len(values) - 1)
        for level, turns in zip(_LEVELS, self._levels, strict=True):
            kept = corners
            if len(values) > 1 and spread < level * least_swing and not np.isnan(values).any():
                kept = np.sort([values.argmin(), values.argmax()])  # No other can be a turn.
            turns.add(times[kept].tolist(), values[kept].tolist(), level * least_swing)

    def interrupt(self) -> None:
        for turns in self._levels:
            turns.add([0.0], [np.nan], 0)

    def trains(self) -> list[Train]:
        self.interrupt()
        return self._trains


class Bounces:
    """Losses of contact in quick succession, however irregular."""

    def __init__(self) -> None:
        self._trains: list[Train] = []
        self._train: Train | None = None
        self._touching = False

    def add(self, times: Array, force: Array, least_swing: float) -> None:
        """`force` is a magnitude, or NaN while the tool is not meant to press."""
        touching = force > max(least_swing, _NOISE_SWING * _noise(force))
        known = np.flatnonzero(touching | ~(force > least_swing / 3))
        states = np.append(self._touching, touching[known])
        self._touching = bool(states[-1])
        for time in times[known[states[:-1] & ~states[1:] & np.isfinite(force[known])]].tolist():
            if self._train and 0 < time - self._train.end < 1 / _SLOWEST:
                self._train.end, self._train.swings = time, self._train.swings + 2
            else:
                self._close()
                self._train = Train(time, time)

    def _close(self) -> None:
        if self._train and self._train.swings >= 2 * _LEAST_CYCLES:
            _keep(self._trains, self._train)
        self._train = None

    def trains(self) -> list[Train]:
        self._close()
        return self._trains


def _noise(values: Array) -> float:
    """The deviation of white noise, from fourth differences, which a smooth swing hardly enters."""
    differences = np.abs(np.diff(values, 4))
    differences = differences[np.isfinite(differences)]
    return float(np.median(differences)) / (0.6745 * np.sqrt(70)) if differences.size else 0.0
