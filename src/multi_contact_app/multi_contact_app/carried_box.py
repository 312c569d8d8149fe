"""A box on a stand, and hands that close on it."""

from collections.abc import Sequence

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from opspace_sim import Part, Plant, World

SIZE = (0.3, 0.2, 0.15)
MASS = 3.0
STIFFNESS = (5e4, 300.0)
"""Of each grasp, in N/m and N m/rad: the give of hand and arm together."""
_DAMPING = (40.0, 0.3)


class CarriedBox(Part):
    """Each hand has a pad on springs. While `closed` is true, the pads are fixed to the box.

    The trace gets the box's pose as "box", and each hand's force on its pad as "<hand> force", in
    the hand's axes.
    """

    def __init__(self, hands: Sequence[str], position: ArrayLike) -> None:
        self.hands, self.position = hands, np.asarray(position, dtype=float)
        self.closed = False
        """The command to the hands."""

    def build(self, world: World) -> None:
        error = 0.05 * world.scale("mass_error") * world.random("mass of box").uniform(-1, 1)
        world.add_body("box", self.position).add_freejoint()
        mass = MASS * max(0.01, 1 + error)
        world.add_shape("box", "box", SIZE, body="box", color=(0.8, 0.55, 0.25, 1), mass=mass)
        height = self.position[2] - SIZE[2] / 2
        world.add_shape("stand", "box", (0.16, 0.14, height), (*self.position[:2], height / 2))
        world.touch("box", "stand", 5e4, damping=100.0)
        for hand in self.hands:
            self._add_pad(world, hand)

    def _add_pad(self, world: World, hand: str) -> None:
        pad = world.add_body(f"{hand} pad", parent=hand)
        pad.mass, pad.inertia, pad.explicitinertial = 0.05, [2e-4] * 3, True
        pad.ipos = [0, 0, 0]
        kinds = (mujoco.mjtJoint.mjJNT_SLIDE, mujoco.mjtJoint.mjJNT_HINGE)
        for kind, stiffness, damping in zip(kinds, STIFFNESS, _DAMPING, strict=True):
            for axis in np.eye(3):
                joint = pad.add_joint(type=kind, axis=axis)
                joint.stiffness[0] = stiffness * world.scale("surface_stiffness")
                joint.damping[0] = damping * world.scale("surface_stiffness") ** 0.5
        world.spec.add_equality(
            name=hand,
            type=mujoco.mjtEq.mjEQ_WELD,
            objtype=mujoco.mjtObj.mjOBJ_BODY,
            name1="box",
            name2=pad.name,
            active=False,
            solref=(2 * world.spec.option.timestep, 1),
            solimp=(0.9999, 0.9999, 0.001, 0.5, 2),
        )
        world.watch(
            f"{hand} force",
            range(3),
            type=mujoco.mjtSensor.mjSENS_FORCE,
            objtype=mujoco.mjtObj.mjOBJ_SITE,
            objname=pad.name,
        )
        world.watch_frame(hand)

    def start(self, plant: Plant) -> None:
        self._welded = False

    def step(self, plant: Plant) -> None:
        if self.closed == self._welded:
            return
        self._welded = self.closed
        box = plant.data.body("box")
        for hand in self.hands:
            pad, weld = plant.data.body(f"{hand} pad"), plant.model.equality(hand)
            turn = np.zeros(4)
            mujoco.mju_mulQuat(turn, box.xquat * [1, -1, -1, -1], pad.xquat)
            place = (pad.xpos - box.xpos) @ box.xmat.reshape(3, 3)
            weld.data[:10] = [0, 0, 0, *place, *turn]
            plant.data.eq_active[weld.id] = self.closed
