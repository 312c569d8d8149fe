"""A plant under construction, and the parts that add to it."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from opspace_sim.errors import SimulationError, unknown
from opspace_sim.scales import SCALES, check_scales

if TYPE_CHECKING:
    from opspace.log import Shape

    from opspace import Robot
    from opspace_sim.plant import Plant

_SENSOR = mujoco.mjtSensor
_OBJECT = mujoco.mjtObj
# MuJoCo's geom for each kind of shape, and the factors from our sizes to its half sizes.
SHAPES = {
    "box": (mujoco.mjtGeom.mjGEOM_BOX, (0.5, 0.5, 0.5)),
    "sphere": (mujoco.mjtGeom.mjGEOM_SPHERE, (1.0,)),
    "cylinder": (mujoco.mjtGeom.mjGEOM_CYLINDER, (1.0, 0.5)),
    "capsule": (mujoco.mjtGeom.mjGEOM_CAPSULE, (1.0, 0.5)),
    "ellipsoid": (mujoco.mjtGeom.mjGEOM_ELLIPSOID, (1.0, 1.0, 1.0)),
}


class Part:
    """Something added to a plant: scenery, a sensor, a disturbance. Override what you need."""

    def edit(self, urdf: Element, world: "World") -> None:
        """Change the plant's copy of the URDF, before it becomes bodies."""

    def build(self, world: "World") -> None:
        """Add to the model, before it is compiled."""

    def start(self, plant: "Plant") -> None:
        """Look up indices and set initial state. The robot is at its start pose."""

    def step(self, plant: "Plant") -> None:
        """Act before each physics step."""

    def sense(self, plant: "Plant") -> None:
        """Write readings into the plant after each control tick."""


class Watch(Part):
    """Records the true poses of some frames."""

    def __init__(self, *frames: str) -> None:
        self.frames = frames

    def build(self, world: "World") -> None:
        for frame in self.frames:
            world.watch_frame(frame)


@dataclass(frozen=True)
class Contact:
    """Two geoms that touch as a spring and damper with Coulomb friction."""

    name: str
    stiffness: float
    damping: float
    shape: str
    """The geom that moves over the other."""


class World:
    """What `Part.build` works on. `spec` is MuJoCo's model, open to any change."""

    def __init__(self, robot: "Robot", seed: int, scales: Mapping[str, float]) -> None:
        check_scales(scales)
        if seed < 0:
            raise SimulationError(f"the seed must be 0 or more, not {seed}")
        self.robot = robot
        self.seed = seed
        self.spec = mujoco.MjSpec()
        self.passive_joints: list[str] = []
        """Joints of the URDF that move although the controller does not know them."""
        self.decoration: list[Shape] = []
        """Shapes that are only drawn."""
        self.contacts: list[Contact] = []
        self.watched: dict[str, list[tuple[str, tuple[int, ...]]]] = {}
        self.channels: dict[str, slice] = {}
        self._scales = dict(scales)

    def random(self, purpose: str) -> np.random.Generator:
        """A generator for one purpose, so that adding a part changes no other draw."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def scale(self, name: str) -> float:
        if name not in SCALES:
            raise unknown("plant scale", name, SCALES)
        return self._scales.get(name, 1.0)

    def body(self, name: str) -> mujoco.MjsBody:
        """A link of the robot, a body added by a part, or "world"."""
        body = self.spec.body(name)
        if body is None:
            raise unknown("frame", name, (known.name for known in self.spec.bodies))
        return body

    def add_body(
        self,
        name: str,
        position: ArrayLike = (0, 0, 0),
        quaternion: ArrayLike = (0, 0, 0, 1),
        parent: str = "world",
    ) -> mujoco.MjsBody:
        """Add a body, fixed to its parent until you give it a joint."""
        body = self.body(parent).add_body(name=name, pos=position, quat=np.roll(quaternion, 1))
        body.add_site(name=name)
        return body

    def add_shape(
        self,
        name: str,
        kind: str,
        size: ArrayLike,
        position: ArrayLike = (0, 0, 0),
        quaternion: ArrayLike = (0, 0, 0, 1),
        *,
        body: str = "world",
        color: ArrayLike = (0.6, 0.62, 0.66, 1.0),
        mass: float = 0.0,
    ) -> mujoco.MjsGeom:
        """Add a shape, sized as `opspace.log.Shape` is. It touches nothing until `touch`."""
        if kind not in SHAPES:
            raise unknown("shape", kind, SHAPES)
        geom_type, factors = SHAPES[kind]
        return self.body(body).add_geom(
            name=name,
            type=geom_type,
            size=np.resize(np.multiply(size, factors), 3),
            pos=position,
            quat=np.roll(quaternion, 1),
            rgba=color,
            mass=mass,
            contype=0,
            conaffinity=0,
        )

    def touch(
        self,
        shapes: str | Iterable[str],
        others: str | Iterable[str],
        stiffness: float,
        damping: float | None = None,
        friction: float = 0.3,
    ) -> None:
        """Let each of `shapes` touch each of `others`.

        Stiffness (N/m) and damping (N s/m) are those of each contact point. The default damping
        is 0.1 times the root of the stiffness: a damping ratio of 0.05 for one kilogram. The seed
        draws the true friction within a third of `friction`, so by default from 0.2 to 0.4.
        """
        stiffness *= self.scale("surface_stiffness")
        if not stiffness > 0:
            raise SimulationError("a contact's stiffness (plant.surface_stiffness) must be above 0")
        damping = 0.1 * stiffness**0.5 if damping is None else damping
        seconds = [others] if isinstance(others, str) else list(others)
        draw = self.random(f"friction of {', '.join(seconds)}").uniform(-1, 1)
        friction *= max(1 + self.scale("friction_error") * draw / 3, 0.01)
        friction *= self.scale("surface_friction")
        for first in [shapes] if isinstance(shapes, str) else shapes:
            for second in seconds:
                name = f"{first} on {second}"
                self.spec.add_pair(
                    name=name,
                    geomname1=first,
                    geomname2=second,
                    condim=3 if friction > 0 else 1,
                    friction=(friction, friction, 0, 0, 0),
                )
                self.contacts.append(Contact(name, stiffness, damping, first))

    def watch_frame(self, name: str) -> None:
        """Record a link's or body's true pose (position, quaternion) in the trace, as `name`."""
        self.body(name)
        if name not in self.watched:
            site = {"objtype": _OBJECT.mjOBJ_XBODY, "objname": name}
            self.watch(name, (0, 1, 2), type=_SENSOR.mjSENS_FRAMEPOS, **site)
            self.watch(name, (1, 2, 3, 0), type=_SENSOR.mjSENS_FRAMEQUAT, **site)

    def watch_contact(self, name: str, body: str, other: str | None = None) -> None:
        """Record the true contact between `body` and `other` (default: anything) as `name`.

        Nine numbers in the world frame: the force of `body` on `other`, its moment, and the point
        about which that is taken. Both bodies include what they carry. All zero when apart.
        """
        against = {"reftype": _OBJECT.mjOBJ_XBODY, "refname": other} if other else {}
        field = mujoco.mjtConDataField
        wanted = (field.mjCONDATA_FORCE, field.mjCONDATA_TORQUE, field.mjCONDATA_POS)
        net_force = 3
        self.watch(
            name,
            range(9),
            type=_SENSOR.mjSENS_CONTACT,
            objtype=_OBJECT.mjOBJ_XBODY,
            objname=self.body(body).name,
            intprm=[sum(1 << int(bit) for bit in wanted), net_force, 1],
            **against,
        )

    def watch(self, name: str, order: Iterable[int], **sensor: object) -> None:
        """Append the components `order` of any MuJoCo sensor to the trace's channel `name`."""
        pieces = self.watched.setdefault(name, [])
        pieces.append((f"{name}#{len(pieces)}", tuple(order)))
        self.spec.add_sensor(name=pieces[-1][0], **sensor)

    def add_channel(self, name: str, width: int = 1) -> None:
        """Record what a part writes into `plant.channel(name)`."""
        start = self.spec.nuserdata
        self.spec.nuserdata = start + width
        self.channels[name] = slice(start, start + width)
