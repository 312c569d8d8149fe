"""Joint friction that truly sticks.

Its dry part is MuJoCo's friction loss, a constraint that holds a joint still up to a bound. The
bound is set before each step from the joint's speed. The viscous part is joint damping.
"""

from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from opspace.tree import numbers

from opspace_sim.world import World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

Array = NDArray[np.float64]


def perturbed(world: World, name: str, nominal: Array, error: float = 0.2) -> Array:
    """Friction parameters, each drawn within ±`error` of its nominal value."""
    draw = world.random(f"friction {name}").uniform(-1, 1, np.shape(nominal))
    return nominal * np.maximum(1 + error * world.scale("friction_error") * draw, 0.01)


class Friction:
    """Equation 11 of Jamisola et al. (2002), from the description's `<opspace>` block.

    A joint's `<dynamics>` friction and damping count where that block gives none. For another
    model, subclass this and pass the class to the plant.
    """

    def __init__(self, world: World) -> None:
        def drawn(name: str, default: float = 0.0) -> Array:
            return perturbed(world, name, world.robot.joint_property(name, default))

        urdf = ElementTree.fromstring(world.robot.urdf)
        joints = {joint.get("name"): joint.find("dynamics") for joint in urdf.findall("joint")}

        def dynamics(name: str) -> Array:
            values = [numbers(joints[joint], name, "0")[0] for joint in world.robot.joints]
            return perturbed(world, name, np.abs(values))

        scale = world.scale("friction")
        self.static = scale * drawn("static_friction")
        self.kinetic = scale * drawn("kinetic_friction")
        viscous = drawn("viscous_friction")
        self.viscous = scale * np.where(viscous > 0, viscous, dynamics("damping"))
        """N m s/rad or N s/m for each joint. The plant reads it once."""
        self.coulomb = scale * np.where(self.static + self.kinetic > 0, 0, dynamics("friction"))
        self._stribeck_squared = np.maximum(drawn("stribeck_speed", 0.1), 1e-9) ** 2
        self._static_numerator = self.static * self._stribeck_squared

    def dry(self, plant: "Plant", velocity: Array) -> Array:
        """The magnitude of each joint's dry friction; at rest, the effort that breaks it away."""
        magnitude: Array = self._static_numerator / (self._stribeck_squared + velocity * velocity)
        magnitude += self.kinetic * np.tanh(np.abs(velocity))
        magnitude += self.coulomb
        return magnitude
