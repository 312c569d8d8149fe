"""Friction of one joint: crop the samples as Becker (2006, 3.2.2) does, and fit a model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import orth

from opspace.identify import friction_models
from opspace.identify.checks import DataError, as_array
from opspace.identify.least_squares import Array, solve

MIN_SAMPLES = 20
MAX_SAMPLES = 5000  # more are thinned evenly
NEGATIVE = "_negative"


@dataclass(frozen=True)
class FrictionFit:
    """A fitted model. Per direction, the names for negative motion end in "_negative"."""

    model: str
    parameters: dict[str, float]
    errors: dict[str, float]  # standard errors of the parameters that were fitted
    undetermined: dict[str, str]  # why each of the others is held at a neutral value
    kept: NDArray[np.bool_]  # the samples that were fitted
    friction: Array  # all samples, less what `disturbances` explain
    rms: float  # of the misses at the kept samples

    def predict(self, velocity: ArrayLike, load: ArrayLike = 0.0, angle: ArrayLike = 0.0) -> Array:
        """The effort that overcomes friction: it has the sign of the velocity."""
        signed, effort, place = np.broadcast_arrays(velocity, np.abs(load), angle)
        return _predict(self.parameters, signed, effort, place)


def fit_friction(
    velocity: ArrayLike,
    friction: ArrayLike,
    *,
    model: str = "stribeck",
    load: ArrayLike | None = None,
    angle: ArrayLike | None = None,
    per_direction: bool = False,
    time: ArrayLike | None = None,
    settle: float = 0.0,
    min_speed: float | None = None,
    disturbances: ArrayLike | None = None,
) -> FrictionFit:
    """Fit `model` to the effort that overcame friction at each velocity.

    `load` is the motor's effort and `angle` the coupled joint's position, for the models that
    use them. Samples are dropped if not finite, slower than `min_speed` (by default 2% of the
    top speed), or within `settle` seconds of a start or reversal. `disturbances` has a column
    for each effort of which an unknown share is mixed into `friction`, such as modelled gravity.
    """
    velocity = as_array("velocity", velocity, (None,))
    count = len(velocity)
    friction = as_array("friction", friction, (count,))
    check_options(model, per_direction, settle, min_speed)
    if load is None and "load" in friction_models.MODELS[model]:
        raise DataError(f"the {model} model needs the motor's load at each sample")
    if angle is None and model == "position":
        raise DataError("the position model needs the coupled joint's angle at each sample")
    load = np.zeros(count) if load is None else np.abs(as_array("load", load, (count,)))
    angle = np.zeros(count) if angle is None else as_array("angle", angle, (count,))
    extra = np.zeros((count, 0))
    if disturbances is not None:
        extra = as_array("disturbances", disturbances, (count, None))
    finite = np.isfinite(np.column_stack([velocity, friction, load, angle, extra])).all(axis=1)
    kept = _crop(velocity, np.asarray(finite), time, settle, min_speed)
    speed, sizes = np.abs(velocity), friction * np.sign(velocity)

    if np.quantile(np.abs(load - sizes)[kept], 0.85) < 0.2 * np.median(sizes[kept]):
        load = np.zeros(count)  # The motor only overcame friction, which would explain itself.

    sides = {"": kept}
    if per_direction:
        sides = {"": kept & (velocity > 0), NEGATIVE: kept & (velocity < 0)}
    unknowns = []
    for suffix, side in sides.items():
        if side.sum() < MIN_SAMPLES:
            raise DataError(
                f"only {side.sum()} samples move in the {'negative' if suffix else 'positive'} "
                f"direction; a model for each direction needs {MIN_SAMPLES} in each"
            )
        size = float(np.sqrt(np.mean(sizes[side] ** 2)))
        if np.mean(sizes[kept]) <= 0 or size == 0:
            raise DataError(
                "the friction is zero or opposes the velocity; give the effort that overcomes it, "
                "which has the velocity's sign, with gravity and inertia taken out"
            )
        data = (speed[side], load[side], angle[side], sizes[side])
        for unknown in friction_models.unknowns(model, size, *data):
            unknowns.append(replace(unknown, name=unknown.name + suffix))

    # Friction is told from the disturbances by its change of sign, so both directions are needed.
    if per_direction or min(np.mean(velocity[kept] > 0), np.mean(velocity[kept] < 0)) < 0.1:
        extra = extra[:, :0]
    extra = extra / np.maximum(np.linalg.norm(extra[kept], axis=0), 1e-9)
    basis = orth(extra[kept], rcond=1e-6) if extra.size else extra[kept]
    samples = (velocity[kept], load[kept], angle[kept])

    def residual(values: dict[str, float]) -> Array:
        misses = friction[kept] - _predict(values, *samples)
        return np.asarray(misses - basis @ (basis.T @ misses))

    solution = solve(residual, unknowns, float(np.sqrt(np.mean(sizes[kept] ** 2))))
    if not solution.errors:
        raise DataError(f"the data determine none of the {model} model's parameters")
    misses = friction[kept] - _predict(solution.values, *samples)
    cleaned = friction - extra @ np.linalg.lstsq(extra[kept], misses, rcond=1e-6)[0]
    rms = float(np.sqrt(np.mean(residual(solution.values) ** 2)))
    return FrictionFit(
        model, solution.values, solution.errors, solution.undetermined, kept, cleaned, rms
    )


def check_options(model: str, per_direction: bool, settle: float, min_speed: float | None) -> None:
    """Refuse the choices that no data could make right."""
    if model not in friction_models.MODELS:
        raise DataError(f"no friction model {model!r}; use {', '.join(friction_models.MODELS)}")
    if per_direction and model == "stribeck":
        raise DataError("the stribeck model is the same in both directions; choose another")
    for name, value in (("settle", settle), ("min_speed", min_speed or 0.0)):
        if not 0 <= value < np.inf:
            raise DataError(f"{name} must be zero or positive, not {value}")


def _predict(values: dict[str, float], velocity: Array, load: Array, angle: Array) -> Array:
    speed = np.abs(velocity)
    sizes = friction_models.magnitude(values, speed, load, angle)
    backward = {key.removesuffix(NEGATIVE): values[key] for key in values if key.endswith(NEGATIVE)}
    if backward:
        sizes = np.where(
            velocity < 0, friction_models.magnitude(backward, speed, load, angle), sizes
        )
    return np.asarray(np.sign(velocity) * sizes)


def _crop(
    velocity: Array,
    finite: NDArray[np.bool_],
    time: ArrayLike | None,
    settle: float,
    min_speed: float | None,
) -> NDArray[np.bool_]:
    speed = np.where(np.isfinite(velocity), np.abs(velocity), 0.0)
    if min_speed is None:
        moving = speed[speed > 0]
        min_speed = 0.02 * float(np.quantile(moving, 0.99)) if moving.size else 0.0
    kept = finite & (speed > min_speed)
    if settle > 0:
        if time is None:
            raise DataError("cropping after each start needs the time of each sample")
        times = as_array("time", time, (len(velocity),))
        known = np.flatnonzero(np.isfinite(times) & np.isfinite(velocity))
        direction = (np.sign(velocity) * (speed > min_speed))[known]
        # A clock that goes back begins another recording.
        starts = (np.diff(direction, prepend=2) != 0) | (np.diff(times[known], prepend=0) < 0)
        latest = np.maximum.accumulate(np.where(starts, known, 0))
        settled = np.zeros_like(kept)
        settled[known] = times[known] - times[latest] >= settle
        kept &= settled
    indices = np.flatnonzero(kept)
    if len(indices) < MIN_SAMPLES:
        raise DataError(
            f"only {len(indices)} of {len(velocity)} samples are valid, faster than "
            f"{min_speed:.3g} and at least {settle:g} s into a move; {MIN_SAMPLES} are needed"
        )
    thinned = np.zeros_like(kept)
    thinned[indices[np.linspace(0, len(indices) - 1, MAX_SAMPLES).round().astype(int)]] = True
    return thinned
