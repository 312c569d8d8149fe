"""The simulated canopy, pad and grinder. Every dimension is assumed."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from opspace.log import Shape
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from opspace_sim import Part, Plant, World, declare_scale

Array = NDArray[np.float64]

PAD_RADIUS = 0.045
_PAD_STIFFNESS = 5000.0  # N/m, drawn within ±15 %
_PAD_DAMPING = 15.0  # N s/m
_RING = (0.035, 6)  # radius and number of contact points: the tilting stiffness of the whole disc
_BALL = 0.01
_GRINDER_FREQUENCIES = (54.0, 66.0)  # Hz
_STEEL = (0.3, 0.32, 0.36, 1.0)

VIBRATION = declare_scale("vibration", "vibration of the grinder")
PAD_DRAG = declare_scale("pad_drag", "drag moment of the spinning pad")
SHAPE_ERROR = declare_scale("shape_error", "error of the canopy's size and place")


def _add_pad(world: World, surface: str) -> None:
    """A flat foam pad, as springs at its centre and on a ring, so that it carries moments."""
    radius, count = _RING
    angles = np.arange(count) * 2 * np.pi / count
    points = [(0.0, 0.0), *zip(radius * np.cos(angles), radius * np.sin(angles), strict=True)]
    names = [f"pad point {index}" for index in range(len(points))]
    for name, (x, y) in zip(names, points, strict=True):
        world.add_shape(name, "sphere", [_BALL], (x, y, -_BALL), body="pad", color=(0, 0, 0, 0))
    stiffness = _PAD_STIFFNESS * world.random("pad").uniform(0.85, 1.15)
    world.touch(names, surface, stiffness / len(names), _PAD_DAMPING / len(names))
    world.watch_frame("pad")
    world.watch_contact("contact", "pad")


class Canopy(Part):
    """The upper half of an ellipsoid that lies along y, on a stand, and the pad that touches it.

    `centre` and `radii` are nominal until a plant is built, which draws the true ones.
    """

    def __init__(self, x: float, y: float = 0.0, z: float = 1.12) -> None:
        self.centre = np.array([x, y, z])
        self.radii = np.array([0.42, 1.7, 0.40])

    def normal(self, points: Array) -> Array:
        """The outward normal at points on or near the surface."""
        gradient = (points - self.centre) / self.radii**2
        return np.asarray(gradient / np.linalg.norm(gradient, axis=-1, keepdims=True))

    def pose(self, across: float, along: float) -> tuple[Array, Array]:
        """The tool's pose on the surface, above a point given from the canopy's centre."""
        height = math.sqrt(1 - (across / self.radii[0]) ** 2 - (along / self.radii[1]) ** 2)
        point = self.centre + np.array([across, along, height * self.radii[2]])
        turn = Rotation.align_vectors(
            [-self.normal(point), [0, 1, 0]], np.eye(3)[[2, 1]], [np.inf, 1]
        )
        return point, turn[0].as_quat()

    def clearance(self, points: Array) -> Array:
        """The distance on the floor from each (x, y) to the rim; negative inside it."""
        distance = KDTree(self._shell(np.zeros(1), 400)[:, :2]).query(points)[0]
        outside = np.linalg.norm((points - self.centre[:2]) / self.radii[:2], axis=1) > 1
        return np.where(outside, distance, -distance)

    def build(self, world: World) -> None:
        random, error = world.random("canopy"), min(world.scale(SHAPE_ERROR), 20.0)
        top = self.centre[2] + self.radii[2] + 0.005 * error * random.uniform(-1, 1)
        self.radii = self.radii * (1 + 0.04 * error * random.uniform(-1, 1, 3))
        shift = 0.005 * error * random.uniform(-1, 1, 2)
        self.centre = np.append(self.centre[:2] + shift, top - self.radii[2])
        world.add_shape("canopy", "ellipsoid", self.radii, self.centre, color=(0, 0, 0, 0))
        # This bounds the error loosely: depths come out within a micrometre, in half the time.
        world.spec.option.ccd_tolerance = 1e-4
        _add_pad(world, "canopy")
        world.decoration += self._shapes()

    def _shell(self, latitudes: Array, count: int) -> Array:
        up, around = np.meshgrid(latitudes, np.arange(count) * 2 * np.pi / count, indexing="ij")
        unit = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)
        return np.asarray(self.centre + unit.reshape(-1, 3) * self.radii)

    def _shapes(self) -> list[Shape]:
        count = 72

        def band(name: str, latitudes: Array, color: tuple[float, float, float, float]) -> Shape:
            lower = np.arange((len(latitudes) - 1) * count)
            beside = lower - lower % count + (lower + 1) % count
            faces = np.vstack(
                [
                    np.column_stack([lower, beside, beside + count]),
                    np.column_stack([lower, beside + count, lower + count]),
                ]
            )
            vertices = self._shell(latitudes, count)
            return Shape("mesh", name=name, color=color, vertices=vertices, faces=faces)

        x, y, z = self.centre.tolist()
        shapes = [
            band("canopy", np.linspace(0, np.pi / 2 - 1e-3, 30), (0.55, 0.76, 0.9, 0.85)),
            band("canopy frame", np.array([-0.12, 0.0]), _STEEL),
        ]
        for side in (-1.3, 1.3):
            for size, height in (
                ((0.52, 0.06, 0.05), z - 0.05),
                ((0.06, 0.06, z - 0.05), (z - 0.05) / 2),
                ((0.4, 0.3, 0.03), 0.015),
            ):
                shapes.append(Shape("box", size, (x, y + side, height), color=_STEEL))
        return shapes


class Table(Part):
    """A small level table with its top at `position`, and the pad that touches it."""

    def __init__(self, position: ArrayLike) -> None:
        self.position = np.array(position, dtype=float)

    def normal(self, points: Array) -> Array:
        return np.broadcast_to([0.0, 0.0, 1.0], points.shape)

    def build(self, world: World) -> None:
        x, y, z = self.position
        z += 0.005 * world.scale(SHAPE_ERROR) * world.random("table").uniform(-1, 1)
        world.add_shape("table", "box", (0.25, 0.4, 0.04), (x, y, z - 0.02))
        world.add_shape("post", "cylinder", (0.025, z - 0.04), (x, y, z / 2 - 0.02), color=_STEEL)
        _add_pad(world, "table")


class Grinder(Part):
    """Shakes the tool with 2 N along its axis, and drags it about that axis while the pad presses.

    The seed draws `frequency`. The drag is that of a spinning disc under even pressure.
    """

    def start(self, plant: Plant) -> None:
        world, random = plant.world, plant.world.random("grinder")
        self._amplitude = 2.0 * world.scale(VIBRATION)
        self._phase = random.uniform(0, 2 * math.pi)
        self.frequency = random.uniform(*_GRINDER_FREQUENCIES)
        self._wrench = plant.external_wrench("grinder")
        self._axis = plant.data.body("grinder").xmat[2::3]
        self._contact, self._lever = np.zeros(3), 0.0
        if pairs := [each.name for each in world.contacts if each.shape == "pad point 0"]:
            self._contact = plant.channel("contact")[:3]
            friction = plant.model.pair(pairs[0]).friction[0]
            self._lever = friction * 2 / 3 * PAD_RADIUS * world.scale(PAD_DRAG)

    def step(self, plant: Plant) -> None:
        force = self._amplitude * math.sin(math.tau * self.frequency * plant.time + self._phase)
        drag = -self._lever * self._axis.dot(self._contact)
        x, y, z = self._axis.tolist()
        self._wrench[:] = force * x, force * y, force * z, drag * x, drag * y, drag * z
