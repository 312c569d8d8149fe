"""Flat surfaces for any arm to press on."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import mujoco
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace_sim.errors import SimulationError
from opspace_sim.twin import drawn
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant


@dataclass
class FlatSurface(Part):
    """A plate through `position` that faces `normal`, touched by a small ball at `frame`.

    Contact begins when the frame's origin reaches the plate. The trace gets the channels `frame`
    and `name`; the plate is the body `<name> plate`.
    """

    frame: str
    position: ArrayLike
    normal: ArrayLike = (0.0, 0.0, 1.0)
    stiffness: float = 1e4
    damping: float | None = None
    friction: float = 0.3
    width: float = 0.4
    name: str = "contact"

    def build(self, world: World) -> None:
        ball, plate = self._add_shapes(world)
        world.touch(ball, plate, self.stiffness, self.damping, self.friction)
        world.watch_contact(self.name, self.frame, plate)

    def _add_shapes(self, world: World) -> tuple[str, str]:
        radius, thickness = 0.005, 0.04
        plate, ball = f"{self.name} plate", f"{self.name} ball"
        turn = Rotation.align_vectors([self.normal], [[0, 0, 1]])[0]
        world.add_body(plate, self.position, turn.as_quat())
        size = np.array([self.width, self.width, thickness])
        world.add_shape(plate, "box", size, (0, 0, -radius - thickness / 2), body=plate)
        world.add_shape(ball, "sphere", (radius,), body=self.frame, color=(0.9, 0.3, 0.2, 1))
        world.watch_frame(self.frame)
        return ball, plate


@dataclass
class ElasticSurface(FlatSurface):
    """A twin's surface: an endless plane that is a spring along its normal and across it.

    The tool sticks, on half the normal stiffness, until the friction cone lets it slip. MuJoCo's
    own contact would creep inside the cone, lift a sliding tool and damp a hard impact. The seed
    draws stiffness and friction. The channel `name` is the tool's force on it, in the world's axes.
    """

    gap: float | None = None
    """Moves the plane along its normal, to lie this far from where the tool truly starts."""
    hardest: float = math.inf
    """The stiffness that no draw exceeds."""
    bounded: bool = False
    """Whether contact begins only from the front, within the circle around the plate."""
    springs: ClassVar[float] = 1.0
    """How many times `stiffness` the tool may meet at once. The plant's step allows for it."""

    def build(self, world: World) -> None:
        self._add_shapes(world)
        world.add_body(f"{self.name} point", parent=self.frame).explicitinertial = True
        world.add_channel(self.name, 3)
        stiffness = min(float(drawn(world, f"{self.name} stiffness", self.stiffness)), self.hardest)
        self.true_stiffness = stiffness * world.scale("surface_stiffness")
        if not self.true_stiffness > 0:
            raise SimulationError("a contact's stiffness (plant.surface_stiffness) must be above 0")
        friction = drawn(world, f"{self.name} friction", self.friction)
        self.true_friction = float(friction) * world.scale("surface_friction")
        self._damping = 0.1 * self.true_stiffness**0.5 if self.damping is None else self.damping

    def start(self, plant: "Plant") -> None:
        if not hasattr(plant, "twin"):
            raise SimulationError("an ElasticSurface needs a TwinPlant; use a FlatSurface")
        point = plant.data.body(f"{self.name} point")
        self._point, self._load = point.xpos, point.xfrc_applied[:3]
        self._force = plant.channel(self.name)
        normal = np.divide(self.normal, np.linalg.norm(self.normal))
        plate = plant.model.body(f"{self.name} plate").pos
        if self.gap is not None:
            plate += normal * ((self._point - plate) @ normal - self.gap)
            mujoco.mj_kinematics(plant.model, plant.data)
        self._plane = (*normal.tolist(), float(plate @ normal))
        self._last = self._point.tolist()
        self._shear = (0.0, 0.0, 0.0)
        self._centre = plate.tolist()
        self._touching, self._in_front = False, True

    def step(self, plant: "Plant") -> None:
        # In plain floats, which are several times faster than NumPy's vectors of three.
        nx, ny, nz, height = self._plane
        last = self._last
        x, y, z = self._last = self._point.tolist()
        depth = height - x * nx - y * ny - z * nz
        if depth <= 0:
            self._in_front = True
            if self._touching:
                self._touching, self._shear = False, (0.0, 0.0, 0.0)
                self._load[:] = self._force[:] = 0
            return
        if self.bounded and not self._touching:
            near = math.dist(self._last, self._centre) <= self.width / math.sqrt(2)
            met, self._in_front = near and self._in_front, False
            if not met:
                return
        self._touching = True
        dx, dy, dz = x - last[0], y - last[1], z - last[2]
        rise = dx * nx + dy * ny + dz * nz
        pressure = max(self.true_stiffness * depth - self._damping * rise / plant.timestep, 0.0)
        spring = 0.5 * self.true_stiffness
        sx, sy, sz = self._shear
        sx += spring * (dx - rise * nx)
        sy += spring * (dy - rise * ny)
        sz += spring * (dz - rise * nz)
        shear, bound = math.hypot(sx, sy, sz), self.true_friction * pressure
        if shear > bound:
            sx, sy, sz = sx * bound / shear, sy * bound / shear, sz * bound / shear
        self._shear = sx, sy, sz
        self._force[:] = sx - pressure * nx, sy - pressure * ny, sz - pressure * nz
        np.negative(self._force, self._load)
