"""Stiffness and damping of a surface that the robot presses on (Becker 2006, Appendix B)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, signal

from opspace.identify.checks import DataError, as_array
from opspace.identify.least_squares import Array, Unknown, solve

MIN_SAMPLES = 20
CONTACT_SHARE = 0.1  # of the largest force; below it the tool may not be touching


@dataclass(frozen=True)
class Ringing:
    """The oscillation that follows a step in force."""

    natural_frequency: float  # ωn, rad/s
    decay: float  # ζ ωn, 1/s
    time: Array
    fitted: Array  # the force of the fitted decaying sinusoid at `time`


@dataclass(frozen=True)
class EnvironmentFit:
    """Force = stiffness (position - surface) + damping velocity, in SI units."""

    stiffness: float
    stiffness_error: float
    surface: float
    damping: float | None  # None when the data do not determine it
    mass: float | None  # all that rings on the surface (eq. B.1); None without ringing
    ringing: Ringing | None
    touching: NDArray[np.bool_]


def fit_environment(time: ArrayLike, position: ArrayLike, force: ArrayLike) -> EnvironmentFit:
    """Fit position and force along the surface's normal; either may point in or out.

    Stiffness is the slope of force over position in contact. Damping and mass follow from the
    ringing after a step in force; without one, damping is the share of force that follows speed.
    """
    times = as_array("time", time, (None,))
    place = as_array("position", position, (len(times),))
    push = as_array("force", force, (len(times),))
    if not np.isfinite([times, place, push]).all():
        raise DataError("time, position and force must be finite")
    if len(times) < MIN_SAMPLES:
        raise DataError(f"{len(times)} samples are too few; {MIN_SAMPLES} in contact are needed")
    if (stalls := np.flatnonzero(np.diff(times) <= 0)).size:
        raise DataError(f"time must increase, but does not after {times[stalls[0]]:g} s")
    push = push * np.sign(push[np.argmax(np.abs(push))])
    noise = float(np.median(np.abs(np.diff(push, 2)))) / 1.65  # RMS, if it is white
    touching = push > max(CONTACT_SHARE * np.quantile(push, 0.99), 5 * noise)
    if touching.sum() < MIN_SAMPLES:
        raise DataError(f"only {touching.sum()} samples are in contact; {MIN_SAMPLES} are needed")
    pressed, depth = push[touching], place[touching] - place[touching].mean()
    if not np.ptp(depth) or abs(np.sum(depth * pressed)) <= 0.7 * depth.std() * pressed.std() * len(
        depth
    ):
        raise DataError(
            "force does not follow position in contact, so the stiffness is undetermined; "
            "press on one spot, over a range of force wide enough to move the encoders"
        )
    inward = float(np.sign(depth @ pressed))
    depth = inward * depth
    speed = inward * np.gradient(place, times)[touching]
    size = float(pressed.std())
    slope = size / float(depth.std())
    unknowns = [
        Unknown("force", pressed.mean(), pressed.mean(), ""),
        Unknown("stiffness", slope, 0, ""),
        Unknown("damping", 0.01 * size / float(np.abs(speed).max() or 1), 0, ""),
    ]
    line = solve(
        lambda fit: pressed - fit["force"] - fit["stiffness"] * depth - fit["damping"] * speed,
        unknowns,
        size,
    )
    if "stiffness" in line.undetermined:
        raise DataError("force scatters too much to give a stiffness; press over a wider range")
    stiffness = line.values["stiffness"]
    surface = float(place[touching].mean() - inward * line.values["force"] / stiffness)
    damping = line.values["damping"] if line.values["damping"] > 0 else None
    mass = None
    if ringing := _find_ringing(times, push, touching, noise):
        mass = stiffness / ringing.natural_frequency**2
        damping = 2 * mass * ringing.decay
    error = line.errors["stiffness"]
    return EnvironmentFit(stiffness, error, surface, damping, mass, ringing, touching)


def _find_ringing(
    time: Array, force: Array, touching: NDArray[np.bool_], noise: float
) -> Ringing | None:
    """The largest run of three or more shrinking swings that a decaying sinusoid describes."""
    prominence = max(8 * noise, 0.005 * float(np.ptp(force)))
    turns = np.sort(
        np.concatenate(
            [signal.find_peaks(sign * force, prominence=prominence)[0] for sign in (1, -1)]
        )
    )
    swings = np.abs(np.diff(force[turns]))
    for first in np.argsort(-swings)[:30]:
        last = first + 1
        half_period = time[turns[last]] - time[turns[first]]
        while (
            last < len(swings)
            and swings[last] < swings[last - 1]
            and abs((time[turns[last + 1]] - time[turns[last]]) / half_period - 1) < 0.5
        ):
            last += 1
        window = slice(turns[first], turns[last] + 1)
        if last - first >= 2 and turns[last] - turns[first] >= 10 and touching[window].all():
            frequency = np.pi * (last - first) / (time[turns[last]] - time[turns[first]])
            if ringing := _fit_ringing(time[window], force[window], frequency):
                return ringing
    return None


def _fit_ringing(time: Array, force: Array, frequency: float) -> Ringing | None:
    elapsed = time - time[0]

    def fitted(rates: Array) -> Array:
        wave = np.exp((1j * rates[0] - rates[1]) * elapsed)
        terms = np.column_stack([wave.real, wave.imag, np.ones_like(elapsed), elapsed])
        return np.asarray(terms @ np.linalg.lstsq(terms, force)[0])

    best = optimize.least_squares(
        lambda rates: fitted(rates) - force, [frequency, 0.1 * frequency], bounds=(0, 3 * frequency)
    )
    if best.fun.std() > 0.25 * force.std() or best.x[1] * elapsed[-1] < 0.2:
        return None
    return Ringing(float(np.hypot(*best.x)), float(best.x[1]), time, fitted(best.x))
