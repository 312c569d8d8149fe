"""Friction that depends on load, direction and another joint's angle (Becker 2006)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import mujoco
import numpy as np
from numpy.typing import NDArray

from opspace_sim.errors import unknown
from opspace_sim.friction import Friction, perturbed
from opspace_sim.world import World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

Array = NDArray[np.float64]
_FRICTION_ROW = int(mujoco.mjtConstraint.mjCNSTR_FRICTION_DOF)


@dataclass(frozen=True)
class FrictionLaw:
    """One direction's friction. Equations 2.1, 2.2 and 4.6 to 4.8 are all cases of it."""

    coulomb: float = 0.0
    load: float = 0.0
    load_squared: float = 0.0
    speed_factor: float = 0.0
    rise: float = 0.0
    rise_rate: float = 0.0
    viscous: float = 0.0
    coupled_coulomb: float = 0.0
    coupled_viscous: float = 0.0
    coupled_phase: float = 0.0

    @classmethod
    def drawn(
        cls, world: World, name: str, attributes: Mapping[str, str], negative: bool = False
    ) -> "FrictionLaw":
        """From `friction_<key>` attributes, each off by a draw that both directions share."""
        values = {}
        for key in (field.name for field in fields(cls)):
            text = attributes.get(f"friction_{key}", "0")
            if negative:
                text = attributes.get(f"friction_{key}_negative", text)
            values[key] = float(perturbed(world, f"{key} of {name}", np.array(float(text))))
            if key not in ("speed_factor", "rise", "rise_rate", "coupled_phase"):
                values[key] *= world.scale("friction")
        return cls(**values)

    def magnitude(self, speed: float, load: float, angle: float = 0.0) -> float:
        """At a speed and a load, neither negative, and an angle of the coupled joint."""
        if self.load_squared < 0 < self.load:  # The parabola is held at its peak.
            load = min(load, -0.5 * self.load / self.load_squared)
        total = self.coulomb + load * (self.load + load * self.load_squared)
        total *= 1 + self.speed_factor * speed - self.rise * math.expm1(-self.rise_rate * speed)
        ripple = self.coupled_coulomb + self.coupled_viscous * speed
        total += self.viscous * speed + ripple * math.cos(angle - self.coupled_phase)
        return max(total, 0.0)


class LoadFriction(Friction):
    """Adds the laws in the `friction_<key>` attributes of the description's `<opspace>` joints.

    The load is the motor's effort. A joint at rest has the friction of the direction in which the
    other efforts push it.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        names = list(world.robot.joints)
        described: dict[str, dict[str, str]] = {name: {} for name in names}
        for element in ElementTree.fromstring(world.robot.urdf).findall("opspace/joint"):
            described.get(element.attrib["name"], {}).update(element.attrib)
        self.laws: dict[str, tuple[FrictionLaw, FrictionLaw]] = {}
        """The true laws of each joint that has any: positive direction, then negative."""
        self._joints = []
        for index, (name, attributes) in enumerate(described.items()):
            if any(key.startswith("friction_") for key in attributes):
                coupled = attributes.get("friction_coupled_joint", name)
                if coupled not in names:
                    raise unknown("coupled joint", coupled, names)
                positive = FrictionLaw.drawn(world, name, attributes)
                negative = FrictionLaw.drawn(world, name, attributes, negative=True)
                self.laws[name] = positive, (positive if negative == positive else negative)
                self._joints.append((index, *self.laws[name], names.index(coupled)))
        self._plain = bool(np.any(self.static + self.kinetic + self.coulomb))
        self._views: tuple[Array, Array] | None = None

    def dry(self, plant: "Plant", velocity: Array) -> Array:
        if self._views is None:
            self._views = plant.data.ctrl, plant.data.qpos
            self._addresses = [plant.model.joint(name).qposadr[0] for name in plant.joints]
        motors, positions = self._views
        magnitude = super().dry(plant, velocity) if self._plain else np.zeros(len(velocity))
        speeds, efforts = velocity.tolist(), motors.tolist()
        for index, positive, negative, coupled in self._joints:
            law, speed = positive, abs(speeds[index])
            if positive is not negative:
                heading = speeds[index] if speed > 1e-5 else self._push(plant, index)
                law = negative if heading < 0 else positive
            angle = positions[self._addresses[coupled]]
            magnitude[index] += law.magnitude(speed, abs(efforts[index]), angle)
        return magnitude

    @staticmethod
    def _push(plant: "Plant", index: int) -> float:
        """What friction held a joint against in the last step."""
        data = plant.data
        own = (data.efc_type == _FRICTION_ROW) & (data.efc_id == plant.dofs[index])
        return -float(data.efc_force[own].sum())
