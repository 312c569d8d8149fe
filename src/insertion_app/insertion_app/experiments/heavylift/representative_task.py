"""The 54 s representative task of Becker (2006, section 3.2.1).

The times, the order and the kind of each move are published. Its distances and angles are assumed,
apart from the half turn of joint 6 and joint 5's start.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from opspace.sequence import Link, Status, Steps
from scipy.spatial.transform import Rotation

import opspace

Array = NDArray[np.float64]
START = np.array([0.0, -np.pi / 2, 1.25, np.pi / 2, np.pi / 6, 0.0])
DURATION = 54.0
_RAMP = 0.3  # The share of a move spent speeding up, and again slowing down.


@dataclass(frozen=True)
class Move:
    """A straight move and a turn in the base's axes, or else a turn of joint 6 alone."""

    name: str
    begin: float
    end: float
    shift: tuple[float, float, float] = (0, 0, 0)
    turn_degrees: tuple[float, float, float] = (0, 0, 0)
    roll: float = 0.0

    def progress(self, times: Array) -> tuple[Array, Array, Array]:
        """The share done, and its two derivatives. Speed rises and falls as a half cosine."""
        duration = self.end - self.begin
        share = np.clip((times - self.begin) / duration, 0, 1)
        edge = np.minimum(share, 1 - share)
        ramp = np.minimum(edge, _RAMP)
        phase, top = np.pi * ramp / _RAMP, 1 / (1 - _RAMP)
        done = top * (edge - ramp / 2 - _RAMP * np.sin(phase) / (2 * np.pi))
        return (
            np.where(share < 0.5, done, 1 - done),
            top * (1 - np.cos(phase)) / (2 * duration),
            np.sign(0.5 - share) * top * np.pi * np.sin(phase) / (2 * _RAMP * duration**2),
        )


MOVES = (
    Move("raise", 0, 5, shift=(0, 0, 0.4)),
    Move("crossover", 7, 32, roll=np.pi),
    Move("turn", 33, 42, shift=(0, 0.5, 0), turn_degrees=(0, 0, 50)),
    Move("lower", 43, 48, shift=(0, 0, -0.25), turn_degrees=(-20, 0, 0)),
    Move("present", 49, 54, shift=(0, 0.14, 0.35)),
)


def path(robot: opspace.Robot, times: Array) -> tuple[Array, Array]:
    """Where tool0 should be: positions and quaternions, from the moves' geometry alone."""
    position, quaternion = robot.pose(START, "tool0")
    reach = np.array([np.linalg.norm(position - robot.pose(START, "link6")[0]), 0, 0])
    positions = np.tile(position, (len(times), 1))
    rotations = Rotation.from_quat(np.tile(quaternion, (len(times), 1)))
    for move in MOVES:
        done = move.progress(times)[0][:, None]
        rolled = rotations * Rotation.from_rotvec(done * [0, 0, move.roll])
        positions += done * move.shift + rolled.apply(reach) - rotations.apply(reach)
        rotations = Rotation.from_rotvec(done * move.turn_degrees, degrees=True) * rolled
    return positions, rotations.as_quat()


def perform(link: Link, robot: opspace.Robot, period: float = 0.001) -> Steps:
    """Stream the task from `START` at time zero: Cartesian moves as poses, the roll as a rate."""
    tool = opspace.GuidedTask.of(link, "tool")
    times = np.arange(0, DURATION + 1, period)
    positions, quaternions = path(robot, times)
    for move, following in zip(MOVES, [*(m.begin for m in MOVES[1:]), DURATION], strict=True):
        _, speeds, accelerations = move.progress(times)
        direction = np.concatenate((move.shift, np.radians(move.turn_degrees)))
        while link.time < following:
            now = round(link.time / period)
            if move.roll:
                tool.set_joint_velocity([0, 0, 0, 0, 0, move.roll * speeds[now]])
            else:
                twist, acceleration = speeds[now] * direction, accelerations[now] * direction
                tool.set_pose(positions[now], quaternions[now], twist, acceleration)
            yield Status(move.name, (link.time - move.begin) / (following - move.begin))
