"""The plant's base as the XR4000 vendor's library, behind the driver's own bridge."""

import math
from collections.abc import Sequence

from nomad_xr4000_driver.bridge import JOYSTICK, PERIOD, Base, BaseState, Bridge
from opspace_sim.links.bases import BaseLink
from opspace_sim.links.block import Block
from opspace_sim.links.devices import joint_indices

from opspace_sim import Plant, SimulationError

BASE_LINK = "nomad_xr4000_driver/Xr4000System"


class SimulatedBase:
    """The plant's base in the vendor's axes and whole units. Its acceleration is the plant's."""

    def __init__(self, plant: Plant, block: Block, prefix: str) -> None:
        self.status = 0
        """The status bits that it reports."""
        self._plant = plant
        self._joints = joint_indices(block, plant.robot.base_joints, plant, prefix)
        if len(self._joints) != 3:
            raise SimulationError("the base needs three joints: x, y and yaw")

    def set_axes(self, velocity: Sequence[int], acceleration: Sequence[int]) -> None:
        right, forward, turn = (value / 1000 for value in velocity)
        self._plant.command_base([forward, -right, turn], body_frame=True)

    def state(self) -> BaseState:
        x, y, yaw = self._plant.q.take(self._joints).tolist()
        vx, vy, turn = self._plant.v.take(self._joints).tolist()
        cosine, sine = math.cos(yaw), math.sin(yaw)
        position = (-y, x, yaw % math.tau)
        velocity = (sine * vx - cosine * vy, cosine * vx + sine * vy, turn)
        return BaseState(
            [round(1000 * value) for value in position],
            [round(1000 * value) for value in velocity],
            self.status,
        )


class UnmeasuredBase:
    """For a plant whose base is no part of the controlled robot, and moves as under a joystick.

    Its odometry stays at zero, where the controller's model has locked the base's joints.
    """

    def set_axes(self, velocity: Sequence[int], acceleration: Sequence[int]) -> None:
        """The joystick has the last word."""

    def state(self) -> BaseState:
        return BaseState([0, 0, 0], [0, 0, 0], JOYSTICK)


def _serve(plant: Plant, block: Block, prefix: str) -> tuple[Base, Bridge]:
    base = SimulatedBase(plant, block, prefix) if plant.base else UnmeasuredBase()
    return base, Bridge(base, block.address, block.timeout)


XR4000 = BaseLink(BASE_LINK, "127.0.0.1:47101", PERIOD, _serve)
