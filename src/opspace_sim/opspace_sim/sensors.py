"""Force sensors, joint torque sensors, an accelerometer and load cells."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import mujoco
import numpy as np
from numpy.typing import ArrayLike, NDArray

from opspace_sim.twin import drawn
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant
    from opspace_sim.twin_plant import TwinPlant

Array = NDArray[np.float64]
_SENSOR = mujoco.mjtSensor


def _errors(random: np.random.Generator, noise: Array, bias: Array) -> Iterator[Array]:
    """White noise on a constant bias, drawn in blocks because a draw a tick is slow."""
    offset = random.uniform(-1, 1, len(bias)) * bias
    while True:
        yield from offset + noise * random.standard_normal((1000, len(noise)))


def _watch_site(world: World, name: str, frame: str, *kinds: mujoco.mjtSensor) -> None:
    for kind in kinds:
        site = world.body(frame).name
        world.watch(name, range(3), type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname=site)


@dataclass
class ForceSensor(Part):
    """Measures all that acts on the body `frame` and on what it carries, weight and inertia too.

    The reading is at the frame's origin and in its axes. The frame may belong to the scene, for a
    sensor under a surface; `sign=-1` then turns its reading into the surface's force on the robot.
    `noise` is RMS and `bias` the largest bias on an axis, each for force and for moment.
    """

    frame: str
    name: str = "force_sensor"
    noise: tuple[float, float] = (0.1, 0.005)
    bias: tuple[float, float] = (2.0, 0.1)
    sign: float = 1.0

    def build(self, world: World) -> None:
        self._channel = f"{self.name} load"
        _watch_site(world, self._channel, self.frame, _SENSOR.mjSENS_FORCE, _SENSOR.mjSENS_TORQUE)
        self._errors = _errors(
            world.random(self.name),
            np.repeat(self.noise, 3) * world.scale("force_noise"),
            np.repeat(self.bias, 3) * world.scale("force_bias"),
        )

    def start(self, plant: "Plant") -> None:
        self._support = plant.channel(self._channel)
        self._reading = plant.wrenches[plant.force_sensors.index(self.name)]
        # MuJoCo gives the parent's force on the body, the opposite of the load.
        self._combine = np.subtract if self.sign > 0 else np.add

    def sense(self, plant: "Plant") -> None:
        self._combine(next(self._errors), self._support, self._reading)


class TwinForceSensor(ForceSensor):
    """A twin's sensor: a first-order filter near 100 Hz, then 0.1 to 0.3 N of noise."""

    def build(self, world: World) -> None:
        force = world.random(f"{self.name} noise").uniform(0.1, 0.3)
        self.noise = force, 0.05 * force
        self.cutoff = float(drawn(world, f"{self.name} cutoff", 100.0))
        super().build(world)

    def start(self, plant: "Plant") -> None:
        super().start(plant)
        self._weight = np.full(6, -math.expm1(-2 * math.pi * self.cutoff * plant.period))
        self._filtered = self._support.copy()

    def sense(self, plant: "Plant") -> None:
        self._filtered += self._weight * (self._support - self._filtered)
        self._combine(next(self._errors), self._filtered, self._reading)


@dataclass
class JointTorqueSensors(Part):
    """Measure what each gear of a twin applies to its link. Noise (RMS) and bias are in N m."""

    noise: float = 0.03
    bias: float = 0.2

    def build(self, world: World) -> None:
        ones = np.ones(len(world.robot.joints))
        self._errors = _errors(
            world.random("joint torques"),
            ones * self.noise * world.scale("force_noise"),
            ones * self.bias * world.scale("force_bias"),
        )

    def sense(self, plant: "Plant") -> None:
        plant.joint_torques = cast("TwinPlant", plant).link_torque + next(self._errors)


@dataclass
class Accelerometer(Part):
    """Measures specific force (m/s², upward at rest) at a frame, in its axes."""

    frame: str
    noise: float = 0.01
    bias: float = 0.002

    def build(self, world: World) -> None:
        _watch_site(world, "acceleration", self.frame, _SENSOR.mjSENS_ACCELEROMETER)
        scale = np.full(3, world.scale("accelerometer_noise"))
        self._errors = _errors(world.random("accelerometer"), self.noise * scale, self.bias * scale)

    def start(self, plant: "Plant") -> None:
        self._true = plant.channel("acceleration")

    def sense(self, plant: "Plant") -> None:
        plant.acceleration = self._true + next(self._errors)


@dataclass
class LoadCells(Part):
    """One cell for each entry of `noise` (RMS). `measure` gives their true loads."""

    noise: ArrayLike
    measure: Callable[["Plant"], Array]

    def build(self, world: World) -> None:
        noise = np.atleast_1d(self.noise) * world.scale("force_noise")
        self._errors = _errors(world.random("load cells"), noise, np.zeros_like(noise))

    def sense(self, plant: "Plant") -> None:
        plant.load_cells = self.measure(plant) + next(self._errors)
