"""Nonlinear least squares that says which parameters the data do not determine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal

Array = NDArray[np.float64]

# A parameter is undetermined when its standard error exceeds this share of its size.
LARGEST_RELATIVE_ERROR = 0.25
# No model is exact: this share of the signal is taken as an error that no number of samples
# averages away. Without it, the noise on a constant load would pass for a varied load.
MODEL_ERROR = 1e-3


@dataclass(frozen=True)
class Unknown:
    """One parameter to fit. List the plainest first: of two that look alike, the later is held."""

    name: str
    start: float
    scale: float  # a size at which it would matter; 0 to judge it by its own value
    remedy: str  # what data would determine it
    neutral: float = 0.0  # where it is held if undetermined
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(frozen=True)
class Solution:
    """Values of all parameters, standard errors of the fitted ones, and why the others are held."""

    values: dict[str, float]
    errors: dict[str, float]
    undetermined: dict[str, str]


def solve(
    residual: Callable[[dict[str, float]], Array], unknowns: Sequence[Unknown], size: float
) -> Solution:
    """Minimise `residual`, holding undetermined parameters one at a time and fitting the rest.

    Residuals are in the order of recording, and `size` is that of the signal that they miss.
    """
    held: dict[str, float] = {}
    reasons: dict[str, str] = {}
    while free := [unknown for unknown in unknowns if unknown.name not in held]:
        names = [unknown.name for unknown in free]
        values, jacobian, misses = _minimise(residual, free, held, size)
        scales = np.maximum(np.abs(values), [unknown.scale for unknown in free])
        _, singular, directions = np.linalg.svd(jacobian * scales, full_matrices=False)
        spread = directions.T / np.maximum(singular, 1e-12 * size)
        covariance = spread @ spread.T  # of values / scales, for residuals of unit variance
        unit_errors = np.sqrt(np.diag(covariance))
        noise = np.sqrt(misses @ misses / max(len(misses) - len(free), 1) * _persistence(misses))
        doubt = unit_errors * np.hypot(noise, MODEL_ERROR * size * np.sqrt(len(misses)))
        if doubt.max() <= LARGEST_RELATIVE_ERROR:
            fitted = held | dict(zip(names, values.tolist(), strict=True))
            errors = dict(zip(names, (noise * unit_errors * scales).tolist(), strict=True))
            return Solution({each.name: fitted[each.name] for each in unknowns}, errors, reasons)
        worst = int(np.flatnonzero(doubt > max(LARGEST_RELATIVE_ERROR, doubt.max() / 4))[-1])
        correlation = np.abs(covariance[worst]) / (unit_errors * unit_errors[worst])
        alike = [
            name
            for index, name in enumerate(names)
            if index != worst and correlation[index] > 0.9 and doubt[index] > doubt[worst] / 20
        ]
        cause = "the data say too little about it"
        if alike:
            cause = f"the data cannot tell it from {' and '.join(alike)}, whose fit rests on this"
        held[names[worst]] = free[worst].neutral
        reasons[names[worst]] = f"{cause}; {free[worst].remedy}"
    return Solution({each.name: held[each.name] for each in unknowns}, {}, reasons)


def _minimise(
    residual: Callable[[dict[str, float]], Array],
    free: list[Unknown],
    held: dict[str, float],
    size: float,
) -> tuple[Array, Array, Array]:
    """Return the best values, and the Jacobian and residuals there with outliers weighted down."""
    names = [unknown.name for unknown in free]
    units = np.array([unknown.scale or abs(unknown.start) for unknown in free])
    start, lower, upper = (
        np.array([[each.start, each.lower, each.upper] for each in free]).T / units
    )

    def scaled(point: Array) -> Array:
        return residual(held | dict(zip(names, point * units, strict=True))) / size

    bounds = (lower, upper)
    plain = optimize.least_squares(scaled, np.clip(start, *bounds), bounds=bounds, max_nfev=100)
    outlier = max(4.5 * float(np.median(np.abs(plain.fun))), MODEL_ERROR)  # 3 sigma
    robust = optimize.least_squares(
        scaled, plain.x, bounds=bounds, loss="soft_l1", f_scale=outlier, max_nfev=100
    )
    misses = np.clip(robust.fun, -2 * outlier, 2 * outlier)
    return robust.x * units, robust.jac * size / units, misses * size


def _persistence(misses: Array) -> float:
    """How many neighbouring residuals count as one: their integrated autocorrelation."""
    products = signal.correlate(misses, misses)[len(misses) - 1 :]
    if products[0] <= 0:
        return 1.0
    end = int(np.argmax(np.append(products, 0.0) <= 0))
    return float(2 * products[:end].sum() / products[0] - 1)
