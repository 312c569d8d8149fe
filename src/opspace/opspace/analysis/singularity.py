"""Distance from a kinematic singularity (Khatib 1993, section 5.3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opspace.robot import Array, Robot

SINGULAR = 1e-7  # a singular value below this counts as zero
STEP = 1e-6  # of the finite differences
LONGEST_STRIDE = 0.3


@dataclass(frozen=True)
class Singularity:
    """How near a configuration is to losing a direction of motion."""

    singular_value: float  # the Jacobian's smallest, in m or rad per rad
    manipulability: float  # the product of all of them: √det(J Jᵀ)
    direction: Array  # the unit twist that is hardest to make, in the root frame's axes
    joints: Array | None  # the nearest singular configuration that was found, if any
    distance: float  # from here to there in joint space, in rad (m for prismatic joints)


def nearest_singularity(
    robot: Robot, q: ArrayLike, frame: str, *, position_only: bool = False
) -> Singularity:
    """Measure the Jacobian at `q`, and follow its smallest singular value down to zero.

    The search is local and ignores joint limits, so `distance` is an upper bound that is tight
    near a singularity. With `position_only`, only the loss of a translation counts.
    """
    rows = 3 if position_only else 6

    def task_jacobian(joints: ArrayLike) -> Array:
        return robot.jacobian(joints, frame)[:rows, moving]

    whole = robot.jacobian(q, frame)
    # Joints that do not move the frame, such as a gripper's, are not singularities.
    moving = np.flatnonzero(whole.any(axis=0))
    start = np.array(q, dtype=np.float64)
    if not moving.size:
        return Singularity(0.0, 0.0, np.eye(6)[0], start, 0.0)
    twists, values, _ = np.linalg.svd(whole[:rows, moving], full_matrices=False)
    direction = np.pad(twists[:, -1], (0, 6 - rows))
    direction *= np.sign(direction[np.argmax(np.abs(direction))])
    measures = (float(values[-1]), float(values.prod()), direction)

    def distance(joints: Array | None) -> float:
        return np.inf if joints is None else float(np.linalg.norm(joints - start))

    found = _descend(task_jacobian, start)
    if LONGEST_STRIDE < distance(found) < np.inf:
        # Far from all singularities, the steepest way down need not lead to the nearest.
        offsets = 0.7 * distance(found) * np.eye(len(start))[moving]
        others = [_descend(task_jacobian, start + offset) for offset in (*offsets, *-offsets)]
        found = min([found, *others], key=distance)
    return Singularity(*measures, found, distance(found))


def _descend(jacobian: Callable[[Array], Array], joints: Array) -> Array | None:
    """Newton's method on the smallest singular value."""
    for _ in range(60):
        here = jacobian(joints)
        twists, values, motions = np.linalg.svd(here, full_matrices=False)
        if values[-1] < SINGULAR:
            return joints
        moved = np.array([jacobian(joints + STEP * unit) for unit in np.eye(len(joints))])
        gradient = (moved - here) @ motions[-1] @ twists[:, -1] / STEP
        if (slope := float(np.linalg.norm(gradient))) < 1e-9:
            break
        joints = joints - gradient / slope * min(values[-1] / slope, LONGEST_STRIDE)
    return None
