"""Pieces from which experiments compute their metrics."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def largest(values: ArrayLike) -> float:
    """The largest absolute value; NaN, which fails a metric, if there is none."""
    return float(np.max(np.abs(values))) if np.size(values) else math.nan


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else math.nan


def low_pass(values: Array, period: float, cutoff: float = 10.0) -> Array:
    """A causal second-order Butterworth filter, `cutoff` in Hz, along the first axis."""
    # By its impulse response, because importing scipy.signal takes as long as simulating 10 s.
    phase = np.arange(0, 16, math.sqrt(2) * math.pi * cutoff * period)
    response = np.exp(-phase) * np.sin(phase)
    return np.apply_along_axis(np.convolve, 0, values, response / response.sum())[: len(values)]


def counted(time: Array, force: Array, steps: Iterable[float] = ()) -> Mask:
    """The rows that count: from 1 s after first contact, but for 0.5 s after each of `steps`."""
    touching = np.flatnonzero(force > 0)
    mask = time >= (time[touching[0]] + 1.0 if len(touching) else math.inf)
    for step in steps:
        mask &= (time < step) | (time >= step + 0.5)
    return np.asarray(mask)


def in_frame(poses: Array, points: Array) -> Array:
    """World points in the frames `poses` (rows of position and quaternion), row by row."""
    if not len(poses):
        return points
    return np.asarray(Rotation.from_quat(poses[:, 3:]).apply(points - poses[:, :3], inverse=True))


def extent(values: Array) -> Array:
    """The range of each column; zero if there are no rows."""
    return np.asarray(np.ptp(values, axis=0) if len(values) else np.zeros(values.shape[1:]))
