"""A peg on the tool and a plate with a hole, for any twin."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import mujoco
import numpy as np
from numpy.typing import ArrayLike
from opspace.robot import Array
from scipy.spatial.transform import Rotation

from opspace_sim.errors import SimulationError
from opspace_sim.peg_contact import PegContact
from opspace_sim.surface import ElasticSurface
from opspace_sim.twin import drawn
from opspace_sim.world import World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant


@dataclass(kw_only=True)
class Hole(ElasticSurface):
    """An endless plate with a hole whose mouth is at `position`, and a peg that `frame` carries.

    The z axis of `quaternion` points into the hole. The peg's end face is at `tip` in `frame`, and
    it points along `axis`. Sizes are in metres, and `clearance` is the difference of the
    diameters. A `depth` of zero is a plate with no hole. The seed draws stiffness and friction.

    The trace gets the channel `name`, the peg's force on the plate in the hole's axes, and
    `<name> tip`, the position of the end face in them: its last number is the depth.
    """

    quaternion: ArrayLike
    diameter: float
    clearance: float
    depth: float
    chamfer: float = 0.0
    square: bool = False
    tip: ArrayLike = (0.0, 0.0, 0.0)
    axis: ArrayLike = (0.0, 0.0, 1.0)
    stiffness: float = 1e6
    """N/m. A stiff servo meets at most its twin's `hardest`."""
    as_taught: bool = False
    """Whether the pose was taught with the arm at its start, and so leaves out the gears' sag."""
    name: str = "hole"
    springs: ClassVar[float] = 4.0  # Two contacts, and the peg's length as a lever.

    def build(self, world: World) -> None:
        sizes = self.diameter, self.diameter + self.clearance, self.stiffness
        positive = all(0 < each < math.inf for each in (*sizes, np.linalg.norm(self.axis)))
        if not (positive and all(0 <= each < math.inf for each in (self.depth, self.chamfer))):
            raise SimulationError(
                "a hole needs an axis; a diameter, a bore and a stiffness above 0; and a depth and"
                " a chamfer of 0 or more"
            )
        turn = Rotation.align_vectors([self.axis], [[0, 0, 1]])[0]
        peg = world.add_body(f"{self.name} peg", self.tip, turn.as_quat(), self.frame)
        peg.explicitinertial, peg.ipos = True, (0, 0, 0)  # Where MuJoCo applies its load.
        world.add_body(f"{self.name} plate", self.position, self.quaternion)
        self._draw(world)
        world.add_channel(self.name, 3)
        world.add_channel(f"{self.name} tip", 3)

    def _draw(self, world: World) -> None:
        """These shapes are only for the eye."""
        peg, plate = f"{self.name} peg", f"{self.name} plate"
        length = max(float(np.linalg.norm(self.tip)), self.depth, self.diameter)
        kind, across = ("box", [self.diameter] * 2) if self.square else ("cylinder", [self._half])
        color = (0.9, 0.3, 0.2, 1)
        world.add_shape(peg, kind, [*across, length], (0, 0, -length / 2), body=peg, color=color)
        bore, outer = self._half + self.clearance / 2, 2 * self.diameter
        sides = (4 if self.square else 12) * (self.depth > 0)
        for side in range(sides):
            turn = Rotation.from_rotvec([0, 0, math.tau * side / sides])
            size = outer - bore, 2 * outer * math.tan(math.pi / sides), self.depth
            centre = turn.apply([(outer + bore) / 2, 0, self.depth / 2])
            world.add_shape(f"{plate} {side}", "box", size, centre, turn.as_quat(), body=plate)
        size = 2 * outer, 2 * outer, 0.01
        world.add_shape(plate, "box", size, (0, 0, self.depth + 0.005), body=plate)

    @property
    def _half(self) -> float:
        return self.diameter / 2

    def start(self, plant: "Plant") -> None:
        if not hasattr(plant, "twin"):
            raise SimulationError("a Hole needs a TwinPlant: give the Run a twin, from Twin.of")
        world, peg = plant.world, plant.data.body(f"{self.name} peg")
        stiffness = float(drawn(world, f"{self.name} stiffness", self.stiffness))
        hardest = min(self.hardest, plant.twin.hardest)
        self.true_stiffness = min(stiffness, hardest) * world.scale("surface_stiffness")
        friction = float(drawn(world, f"{self.name} friction", self.friction))
        self.true_friction = friction * world.scale("surface_friction")
        damping = 0.1 * self.true_stiffness**0.5 if self.damping is None else self.damping
        self._contact = PegContact(
            *(self.diameter, self.clearance, self.depth, self.chamfer, self.square),
            *(self.true_stiffness, damping / plant.timestep, self.true_friction),
        )
        self._position, self._rotation = peg.xpos, peg.xmat.reshape(3, 3)
        self._load = peg.xfrc_applied.reshape(2, 3)
        self._force, self._tip = plant.channel(self.name), plant.channel(f"{self.name} tip")
        self._place(plant)
        self._touching = False

    def _place(self, plant: "Plant") -> None:
        mouth, turn = np.array(self.position, dtype=float), Rotation.from_quat(self.quaternion)
        if self.as_taught:
            believed, true = plant.robot.pose(plant.true_q, self.frame), plant.pose(self.frame)
            sag = Rotation.from_quat(true[1]) * Rotation.from_quat(believed[1]).inv()
            mouth, turn = true[0] + sag.apply(mouth - believed[0]), sag * turn
            plate = plant.model.body(f"{self.name} plate")
            plate.pos, plate.quat = mouth, turn.as_quat(scalar_first=True)
            mujoco.mj_kinematics(plant.model, plant.data)
        self._mouth: Array = mouth
        self._to_hole: Array = turn.as_matrix().T

    def step(self, plant: "Plant") -> None:
        self._tip[:] = tip = self._to_hole @ (self._position - self._mouth)
        wrench = self._contact.wrench(tip, self._to_hole @ self._rotation)
        if wrench is not None:
            np.negative(wrench[0], self._force)
            self._load[:] = wrench @ self._to_hole
        elif self._touching:
            self._load[:] = self._force[:] = 0
        self._touching = wrench is not None
