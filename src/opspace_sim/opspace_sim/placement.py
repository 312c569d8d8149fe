"""Finds the joint angles at which a run starts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim.errors import SimulationError


def reach(
    robot: "opspace.Robot", frame: str, position: ArrayLike, quaternion: ArrayLike, guess: ArrayLike
) -> NDArray[np.float64]:
    """Joint values near `guess` that put `frame` at a pose. Base joints keep their guess."""
    q = np.array(guess, dtype=float)
    arm = np.isin(robot.joints, robot.base_joints, invert=True)
    for _ in range(200):
        at, turned = robot.pose(q, frame)
        turn = Rotation.from_quat(quaternion) * Rotation.from_quat(turned).inv()
        error = np.append(np.asarray(position) - at, turn.as_rotvec())
        if np.linalg.norm(error) < 1e-9:
            return q
        jacobian = robot.task_dynamics(q, np.zeros_like(q), frame).jacobian[:, arm]
        step = np.linalg.lstsq(jacobian, error, rcond=1e-6)[0]
        q[arm] += step / max(1.0, np.abs(step).max() / 0.2)
        q = np.clip(q, robot.lower, robot.upper)
    raise SimulationError(f"{frame} cannot reach the pose at {np.asarray(position).round(3)}")
