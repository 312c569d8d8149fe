"""A flat surface for any arm to press on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace_sim.world import Part, World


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
        radius, thickness = 0.005, 0.04
        plate, ball = f"{self.name} plate", f"{self.name} ball"
        turn = Rotation.align_vectors([self.normal], [[0, 0, 1]])[0]
        world.add_body(plate, self.position, turn.as_quat())
        size = np.array([self.width, self.width, thickness])
        world.add_shape(plate, "box", size, (0, 0, -radius - thickness / 2), body=plate)
        world.add_shape(ball, "sphere", (radius,), body=self.frame, color=(0.9, 0.3, 0.2, 1))
        world.touch(ball, plate, self.stiffness, self.damping, self.friction)
        world.watch_frame(self.frame)
        world.watch_contact(self.name, self.frame, plate)
