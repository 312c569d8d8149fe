"""Effective mass and inertia at a frame (Khatib 1993)."""

import numpy as np
from numpy.typing import ArrayLike

from opspace.errors import ArgumentError
from opspace.robot import Array, Robot

LINEAR, ANGULAR = slice(0, 3), slice(3, 6)


def effective_mass(robot: Robot, q: ArrayLike, frame: str, direction: ArrayLike) -> float | Array:
    """Force over acceleration, in kg, when the free arm is pushed at the frame's origin.

    That is 1 / (uᵀ Jv A⁻¹ Jvᵀ u), and infinite where the frame cannot move. `direction` is in the
    root frame's axes and of any length; an (n, 3) array of them gives n masses.
    """
    return along(inverse_task_inertia(robot, q, frame)[LINEAR, LINEAR], direction)


def effective_inertia(robot: Robot, q: ArrayLike, frame: str, axis: ArrayLike) -> float | Array:
    """Moment over angular acceleration about `axis`, in kg m², as `effective_mass` for force."""
    return along(inverse_task_inertia(robot, q, frame)[ANGULAR, ANGULAR], axis)


def inverse_task_inertia(robot: Robot, q: ArrayLike, frame: str) -> Array:
    """Λ⁻¹ = J A⁻¹ Jᵀ, which unlike Λ exists at a singularity."""
    rows = robot.jacobian(q, frame)
    return np.asarray(rows @ np.linalg.solve(robot.inertia(q), rows.T))


def along(inverse: Array, direction: ArrayLike) -> float | Array:
    """1 / (uᵀ inverse u) for each direction's unit vector u."""
    try:
        vectors = np.asarray(direction, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"a direction must be numbers: {error}") from None
    if vectors.shape[-1:] != (3,):
        raise ArgumentError(f"a direction is three numbers, not an array of shape {vectors.shape}")
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise ArgumentError("a direction must be finite and not zero")
    units = vectors / lengths
    mobility = np.einsum("...i,ij,...j->...", units, inverse, units)
    with np.errstate(divide="ignore"):
        result = np.where(mobility > 1e-14 * max(np.trace(inverse), 1e-6), 1 / mobility, np.inf)
    return result if result.ndim else float(result)
