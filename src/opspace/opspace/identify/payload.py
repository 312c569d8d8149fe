"""Mass and centre of mass of what hangs on a force sensor, and the sensor's bias."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opspace.identify.checks import DataError, as_array
from opspace.identify.least_squares import Array, Unknown, solve

AXES = "xyz"
REACH = 0.05  # m; a centre of mass is undetermined when its error is a good share of this
POSES = "add poses that tilt the sensor about both of its horizontal axes"


@dataclass(frozen=True)
class PayloadFit:
    """Mass in kg, centre of mass in m and bias in N and N m, all in the sensor's frame."""

    mass: float
    center: Array
    bias: Array
    errors: dict[str, float]  # standard errors: mass, center_x ..., bias_fx ... bias_mz
    undetermined: dict[str, str]  # why each of the others is held at zero
    misses: Array  # (poses, 6): readings less the fit


def fit_payload(gravity: ArrayLike, wrench: ArrayLike) -> PayloadFit:
    """Fit readings at rest: force = m g + bias and moment = c × m g + bias.

    Each row of `gravity` is the gravity vector in the sensor's axes, Rᵀ (0, 0, -9.81), and each
    row of `wrench` what the sensor then read: the load on the robot, as in ROS.
    """
    down = as_array("gravity", gravity, (None, 3))
    readings = as_array("wrench", wrench, (len(down), 6))
    if not (np.isfinite(down).all() and np.isfinite(readings).all()):
        raise DataError("gravity and wrench must be finite")
    spread = np.linalg.norm(down - down[:1], axis=1).max(initial=0.0)
    if len(down) < 2 or spread <= 0.05 * np.linalg.norm(down[0]):
        raise DataError(
            f"gravity has one direction in all poses, so weight is not told from bias; {POSES}"
        )
    strength = float(np.linalg.norm(down, axis=1).mean())
    weight = max(float(np.linalg.norm(readings[:, :3], axis=1).mean()), 1.0)

    def force_misses(values: dict[str, float]) -> Array:
        return readings[:, :3] - values["mass"] * down - _vector(values, "bias_f")

    unknowns = [Unknown(f"bias_f{axis}", 0, weight, POSES) for axis in AXES]
    unknowns.append(Unknown("mass", 0, weight / strength, POSES))
    force = solve(lambda values: force_misses(values).ravel(), unknowns, weight)
    mass = force.values["mass"]
    if force.undetermined:
        raise DataError(
            "the forces do not follow gravity closely enough to give a mass; check the sensor's "
            f"frame and that nothing touched the tool, or {POSES}"
        )
    if mass < -max(3 * force.errors["mass"], 1e-3):
        raise DataError(
            f"the mass comes out as {mass:.4g} kg; the sensor's sign or frame is reversed: "
            "it must read the load on the robot, so that weight points down"
        )
    mass = max(mass, 0.0)

    def moment_misses(values: dict[str, float]) -> Array:
        turning = np.cross(_vector(values, "center_"), mass * down)
        return np.asarray(readings[:, 3:] - turning - _vector(values, "bias_m"))

    size = max(float(np.linalg.norm(readings[:, 3:], axis=1).mean()), weight * REACH)
    remedy = POSES if mass > 3 * force.errors["mass"] + 1e-3 else "there is next to no mass"
    unknowns = [Unknown(f"bias_m{axis}", 0, size, POSES) for axis in AXES]
    unknowns += [Unknown(f"center_{axis}", 0, REACH, remedy) for axis in AXES]
    moment = solve(lambda values: moment_misses(values).ravel(), unknowns, size)
    return PayloadFit(
        mass,
        _vector(moment.values, "center_"),
        np.append(_vector(force.values, "bias_f"), _vector(moment.values, "bias_m")),
        force.errors | moment.errors,
        moment.undetermined,
        np.hstack([force_misses(force.values), moment_misses(moment.values)]),
    )


def _vector(values: dict[str, float], prefix: str) -> Array:
    return np.array([values[prefix + axis] for axis in AXES])
