"""A fixture and its lugs in the simulated plant, and the verdict of their geometry."""

import math
from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from insertion_app.fixtures import Fixture
from insertion_app.geometry import Array, Solid
from opspace_sim import Part, Trace, World

MAX_OVERLAP = 0.001  # m: contact is elastic, and the thinnest part is four times as thick

_STEEL = (0.75, 0.77, 0.80, 1.0)
_FIXTURE = (0.55, 0.6, 0.66, 0.55)


@dataclass
class Scene(Part):
    """Puts the lugs on the link `lug_centre`, and the fixture where they start from it.

    `axes` turns the mating frame into that link's. `offset` (m) and `turn` (a rotation vector) are
    the lugs' pose in the fixture's frame when that link is at `origin`, a position and quaternion.
    """

    fixture: Fixture
    axes: Array
    origin: tuple[Array, Array]
    offset: ArrayLike
    turn: ArrayLike = (0.0, 0.0, 0.0)

    def build(self, world: World) -> None:
        axes = Rotation.from_matrix(self.axes)
        rotation = Rotation.from_quat(self.origin[1]) * axes * Rotation.from_rotvec(self.turn).inv()
        position = self.origin[0] - rotation.apply(np.array(self.offset, dtype=float))
        world.add_body("fixture", position, rotation.as_quat())
        world.add_body("lugs", quaternion=axes.as_quat(), parent="lug_centre")
        solids = [_add(world, "fixture", i, part) for i, part in enumerate(self.fixture.solids)]
        lugs = [_add(world, "lugs", i, part) for i, part in enumerate(self.fixture.lugs)]
        if self.fixture.one_point_a_pair:
            world.spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_MULTICCD)
        world.touch(lugs, solids, self.fixture.stiffness, self.fixture.damping)
        world.watch_contact("contact", "lugs", "fixture")


@dataclass(frozen=True)
class Verdict:
    """What the plant's true state says of a run."""

    duration: float  # s until the lugs came home to stay; NaN if they did not
    overlap: float  # m, the deepest that a lug ever lay in the fixture
    peak_force: float  # N

    @property
    def inserted(self) -> bool:
        return math.isfinite(self.duration) and self.overlap <= MAX_OVERLAP


def lug_poses(trace: Trace) -> tuple[Array, Array]:
    """The lugs' true position and rotation in the fixture's frame, at each step."""
    fixture, lugs = trace["fixture"][0], trace["lugs"]
    into_fixture = Rotation.from_quat(fixture[3:]).inv()
    rotations = (into_fixture * Rotation.from_quat(lugs[:, 3:])).as_matrix()
    return into_fixture.apply(lugs[:, :3] - fixture[:3]), rotations


def contact_force(trace: Trace) -> Array:
    """The lugs' true force on the fixture, in its axes."""
    into_fixture = Rotation.from_quat(trace["fixture"][0, 3:]).inv()
    return np.asarray(into_fixture.apply(trace["contact"][:, :3]))


def verdict(fixture: Fixture, trace: Trace) -> Verdict:
    """Judge a run by geometry alone, without asking the simulator what touches."""
    poses = lug_poses(trace)
    seated = fixture.seated(*poses)
    arrival = np.max(np.flatnonzero(np.logical_not(seated)), initial=-1) + 1
    return Verdict(
        float(arrival * trace.period) if seated[-1] else math.nan,
        float(fixture.overlap(*(part[::4] for part in poses)).max()),
        float(np.linalg.norm(trace["contact"][:, :3], axis=1).max()),
    )


def _add(world: World, body: str, index: int, solid: Solid) -> str:
    name, size = f"{body}/{index}", 2 * solid.half_size
    geom = world.add_shape(
        name,
        "cylinder" if solid.round else "box",
        (solid.half_size[0], size[2]) if solid.round else size,
        solid.centre,
        Rotation.from_matrix(solid.rotation).as_quat(),
        body=body,
        color=_FIXTURE if body == "fixture" else _STEEL,
    )
    if solid.chamfer:
        world.spec.add_mesh(name=name, uservert=solid.vertices().ravel())
        geom.type, geom.meshname = mujoco.mjtGeom.mjGEOM_MESH, name
    return name
