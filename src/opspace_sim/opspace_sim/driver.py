"""What a maker's driver does in a twin: the wrench that it reports, and the gravity it adds."""

import math
from typing import TYPE_CHECKING

import numpy as np
from opspace.presets import Wrench
from opspace.tree import Tree
from scipy.spatial.transform import Rotation

from opspace import Robot
from opspace_sim.sensors import TwinForceSensor
from opspace_sim.twin import Twin, drawn
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

SINGULAR = 0.03
"""The singular value of the scaled Jacobian under which an estimate may be zeros (assumed)."""


def as_reported(part: Part, twin: Twin) -> Part:
    """The first force sensor becomes the driver's own wrench, if the twin has one."""
    if twin.wrench and type(part) is TwinForceSensor and part.name == "force_sensor":
        return DriverWrench(part.frame, part.name, twin.wrench)
    return part


def upright_copy(robot: Robot) -> Robot | None:
    """The robot under the gravity that it would have upright, or None if it is upright."""
    first = next(
        joint
        for joint in Tree(robot.urdf).joints
        if joint.name in robot.joints and joint.name not in robot.base_joints
    )
    turn = Rotation.from_quat(robot.pose(np.zeros(len(robot.joints)), first.parent)[1])
    gravity = turn.apply([0, 0, -9.81])
    return None if np.allclose(gravity, robot.gravity) else Robot(robot.urdf, robot.joints, gravity)


class DriverWrench(TwinForceSensor):
    """All that acts beyond the last joint, at `frame`, less its weight as it is described.

    The inertia of that part and the error of its mass stay in the reading.
    """

    def __init__(self, frame: str, name: str, wrench: Wrench) -> None:
        super().__init__(frame, name)
        self._reported_at, self._kind = frame, wrench

    def build(self, world: World) -> None:
        robot = world.robot
        chain = Tree(robot.urdf).chain(self._reported_at)
        self.frame = next(joint.child for joint in reversed(chain) if joint.name in robot.joints)
        self._mass, self._center = robot.model.payload(robot.model.frame(self.frame))
        if any(self._kind.dead_band):  # The dead band is there to cover the bias.
            self.bias = (self._kind.dead_band[0] / 4, self._kind.dead_band[1] / 10)
        super().build(world)
        self.cutoff = float(drawn(world, f"{self.name} cutoff", self._kind.cutoff))

    def start(self, plant: "Plant") -> None:
        super().start(plant)
        self._link, self._point = plant.data.body(self.frame), plant.data.body(self._reported_at)
        self._dead_band = np.repeat(self._kind.dead_band, 3).reshape(2, 3)
        self._sign = -1 if self._kind.sign == "robot_on_surface" else 1
        self._filtered = self._load(plant)
        self._checked_at, self._blind = -math.inf, False

    def _load(self, plant: "Plant") -> np.ndarray:
        """Surface on robot, about the reported point and in the world's axes."""
        turn, weight = self._link.xmat.reshape(3, 3), self._mass * plant.robot.gravity
        force, moment = -self._support.reshape(2, 3) @ turn.T
        lever = self._link.xpos - self._point.xpos
        moment = moment + _cross(lever, force) - _cross(lever + turn @ self._center, weight)
        return np.array([force - weight, moment])

    def sense(self, plant: "Plant") -> None:
        self._filtered += self._weight[0] * (self._load(plant) - self._filtered)
        turn = self._point.xmat.reshape(3, 3)
        wrench = self._filtered + next(self._errors).reshape(2, 3) @ turn.T
        wrench -= np.clip(wrench, -self._dead_band, self._dead_band)
        if self._kind.zeros == "unknown" and plant.time > self._checked_at + 0.02:
            jacobian = plant.robot.jacobian(plant.true_q, self._reported_at)
            jacobian[:3] /= plant.robot.model.length
            least = np.linalg.svd(jacobian, compute_uv=False)[-1]
            self._checked_at, self._blind = plant.time, least < SINGULAR
        self._reading[:] = 0 if self._blind else self._sign * (wrench @ turn).ravel()


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Ten times as fast as NumPy's."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])
