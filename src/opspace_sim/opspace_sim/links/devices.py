"""The plant, dressed as an arm's I/O computer."""

import logging
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from opspace.forwarding import forward

from opspace_hardware import DriveServer
from opspace_sim.errors import SimulationError, unknown
from opspace_sim.links.block import Array, Block, Sensor
from opspace_sim.sensors import ForceSensor

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

_WRENCH = ["force.x", "force.y", "force.z", "torque.x", "torque.y", "torque.z"]
_ACCELERATION = ["linear_acceleration.x", "linear_acceleration.y", "linear_acceleration.z"]


def joint_indices(block: Block, known: Sequence[str], plant: "Plant", prefix: str) -> list[int]:
    """Where the plant has each of a block's joints, which must be among `known`."""
    names = [name if name in known else name.removeprefix(prefix) for name in block.joints]
    for name in set(names) - set(known):
        raise unknown(f"joint of the plant for {block.plugin}", name, known)
    return [plant.joints.index(name) for name in names]


class SimulatedArm:
    """The motors and sensors of one drive link. It sees only the plant's readings.

    Its joints are an arm's, or those of a base that takes velocities.
    """

    def __init__(self, plant: "Plant", block: Block, prefix: str) -> None:
        self._plant, self._block, base = plant, block, plant.robot.base_joints
        self.is_base = bool(block.joints) and set(block.joints) <= set(base)
        drive = "velocity" if self.is_base else plant.drive
        if block.drive != drive:
            raise SimulationError(
                f"the drive link commands {block.drive}, but the plant's joints take {drive}"
            )
        known = [name for name in plant.joints if (name in base) == self.is_base]
        self._joints = np.array(joint_indices(block, known, plant, prefix))
        self._load_cells = 0
        self._sensors = [(sensor, self._source(sensor, prefix)) for sensor in block.sensors]
        self.server = DriveServer(len(block.joints), block.address, block.timeout, drive)

    def _source(self, sensor: Sensor, prefix: str) -> Callable[[], Array]:
        plant, name = self._plant, sensor.name.removeprefix(prefix)
        if name not in plant.force_sensors:  # A maker's name for it; its frame tells which it is.
            sensors = (part for part in plant.parts if isinstance(part, ForceSensor))
            name = next((part.name for part in sensors if part.frame == sensor.frame), name)
        if set(sensor.channels) <= set(_WRENCH) and name in plant.force_sensors:
            row, at = plant.force_sensors.index(name), [_WRENCH.index(c) for c in sensor.channels]
            return lambda: plant.wrenches[row].take(at)
        if set(sensor.channels) <= set(_ACCELERATION) and plant.acceleration is not None:
            at = [_ACCELERATION.index(channel) for channel in sensor.channels]
            return lambda: np.asarray(plant.acceleration).take(at)
        cells = 0 if plant.load_cells is None else len(plant.load_cells)
        if sensor.channels == ["force"] and self._load_cells < cells:
            at = [self._load_cells]
            self._load_cells += 1
            return lambda: np.asarray(plant.load_cells).take(at)
        logging.getLogger(__name__).warning("the plant has no sensor '%s': it reads NaN", name)
        return lambda: np.full(len(sensor.channels), np.nan)

    def send(self) -> None:
        """Report this tick's readings."""
        plant, at = self._plant, self._joints
        torques = None if plant.joint_torques is None else plant.joint_torques.take(at)
        values = self._block.readings(plant.q.take(at), plant.v.take(at), torques)
        for sensor, read in self._sensors:
            values += ((read() - sensor.offset) / sensor.scale).tolist()
        self.server.send(values, plant.time)

    def drive(self, command: Array) -> bool:
        """Fill in this arm's part of the plant's command. False if it must be braked."""
        commands = self.server.command(self._plant.time)
        if commands is not None:
            command[self._joints] = self._block.at_joints(np.array(commands))
        return commands is not None


__getattr__ = forward(__name__, "canopy_polishing_app.base_link", "SimulatedBase", "UnmeasuredBase")
