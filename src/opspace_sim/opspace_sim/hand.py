"""Things that hold the tool through a spring: a person's hand, and a door's handle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import mujoco
import numpy as np
from numpy.typing import ArrayLike
from opspace.robot import Array
from scipy.spatial.transform import Rotation

from opspace_sim.errors import SimulationError
from opspace_sim.urdf import RIGID_SOLIMP
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant


class _Grip:
    """A spring and a damper in six directions, from a body to a pose that moves."""

    def __init__(self, stiffness: ArrayLike, damping: ArrayLike, timestep: float) -> None:
        self._stiffness = np.repeat(stiffness, 3)
        self._damping = np.repeat(damping, 3) / timestep
        self._stretch = np.zeros(6)

    def pull(self, position: Array, quaternion: Array, goal: Array, wanted: Array) -> Array:
        """The wrench on the body, in the world's axes. Quaternions have w first, as MuJoCo's."""
        stretch = np.empty(6)
        stretch[:3], turn = goal - position, np.empty(3)
        mujoco.mju_subQuat(turn, wanted, quaternion)
        mujoco.mju_rotVecQuat(stretch[3:], turn, quaternion)
        change, self._stretch = stretch - self._stretch, stretch
        wrench: Array = self._stiffness * stretch + self._damping * change
        return wrench


def _add_point(world: World, name: str, parent: str, position: ArrayLike = (0, 0, 0)) -> None:
    """A body without mass, at whose origin a load acts."""
    body = world.add_body(name, position, parent=parent)
    body.explicitinertial, body.ipos = True, (0, 0, 0)


@dataclass
class Hand(Part):
    """A person's hand, which holds `frame` from the time `begin` until `end`.

    The arm behind it is a spring and a damper toward where the person wants the tool to be.
    `motion(time)` gives that, since `begin`, as six numbers in the world's axes: a shift and a
    rotation vector. Pairs are linear, then angular. The default is a relaxed arm; a tense one is
    about three times as stiff. The channel `name` is the hand's wrench, in the world's axes.
    """

    frame: str
    motion: Callable[[float], ArrayLike]
    begin: float = 0.5
    end: float = np.inf
    stiffness: tuple[float, float] = (500.0, 5.0)
    damping: tuple[float, float] = (20.0, 0.1)
    name: str = "hand"

    def build(self, world: World) -> None:
        _add_point(world, self.name + " point", self.frame)
        world.add_channel(self.name, 6)
        world.watch_frame(self.frame)

    def start(self, plant: "Plant") -> None:
        point = plant.data.body(self.name + " point")
        self._pose, self._load = (point.xpos, point.xquat), point.xfrc_applied
        self._grip = _Grip(self.stiffness, self.damping, plant.timestep)
        self._wrench = plant.channel(self.name)
        self._taken: tuple[Array, Array] | None = None

    def step(self, plant: "Plant") -> None:
        if not self.begin <= plant.time < self.end:
            self._load[:] = self._wrench[:] = 0
            return
        self._taken = self._taken or (self._pose[0].copy(), self._pose[1].copy())
        offset = np.asarray(self.motion(plant.time - self.begin), dtype=float)
        turn, wanted = np.array([1.0, 0, 0, 0]), np.empty(4)
        mujoco.mju_quatIntegrate(turn, offset[3:], 1.0)
        mujoco.mju_mulQuat(wanted, turn, self._taken[1])
        goal = self._taken[0] + offset[:3]
        self._load[:] = self._wrench[:] = self._grip.pull(*self._pose, goal, wanted)


def reaching(*moves: tuple[float, ArrayLike]) -> Callable[[float], Array]:
    """A `Hand`'s motion: each move takes some seconds to an offset, with the least jerk."""
    ends = np.cumsum([time for time, _ in moves])
    stops = np.array([np.zeros(6), *(offset for _, offset in moves)], dtype=float)

    def motion(time: float) -> Array:
        at = min(int(np.searchsorted(ends, time)), len(moves) - 1)
        s = min(1 - (ends[at] - time) / moves[at][0], 1.0)
        return np.asarray(
            stops[at] + s**3 * (10 - 15 * s + 6 * s * s) * (stops[at + 1] - stops[at])
        )

    return motion


@dataclass
class Door(Part):
    """A door whose handle the tool holds at `frame`, from the start.

    It turns about `axis` through `hinge`, both in the root frame, against dry `friction` (N m). The
    grasp has the `stiffness` of a gripper with rubber pads, linear and angular. The trace gets
    `<name> wrench`, the door's on the tool in the world's axes, and `<name> angle`.
    """

    frame: str
    hinge: ArrayLike
    handle: ArrayLike
    """Where `frame` is at the start."""
    axis: ArrayLike = (0.0, 0.0, 1.0)
    mass: float = 8.0
    friction: float = 1.0
    stiffness: tuple[float, float] = (2e4, 50.0)
    name: str = "door"

    def build(self, world: World) -> None:
        up = np.divide(self.axis, np.linalg.norm(self.axis) or np.nan)
        reach = np.subtract(self.handle, self.hinge, dtype=float)
        level = reach - up * (reach @ up)
        if not (width := float(np.linalg.norm(level))) > 0.01 or not self.mass > 0:
            raise SimulationError("a door needs a mass, an axis, and a handle away from its hinge")
        door = world.add_body(self.name, self.hinge)
        door.gravcomp = 1.0
        joint = door.add_joint(name=self.name, axis=up, frictionloss=self.friction)
        joint.solimp_friction, joint.solref_friction = RIGID_SOLIMP, (0.004, 1)
        axes = np.column_stack([level / width, np.cross(up, level / width), up])
        size, centre = (width, 0.02, 0.3), reach - level / 2 - 0.17 * up
        turn = Rotation.from_matrix(axes).as_quat()
        world.add_shape(self.name, "box", size, centre, turn, body=self.name, mass=self.mass)
        _add_point(world, self.name + " handle", self.name, reach)
        _add_point(world, self.name + " grasp", self.frame)
        world.add_channel(self.name + " wrench", 6)
        kind = {"type": mujoco.mjtSensor.mjSENS_JOINTPOS, "objtype": mujoco.mjtObj.mjOBJ_JOINT}
        world.watch(self.name + " angle", [0], objname=self.name, **kind)
        world.watch_frame(self.frame)

    def start(self, plant: "Plant") -> None:
        grasp, handle = (plant.data.body(f"{self.name} {each}") for each in ("grasp", "handle"))
        # The gripper closed where it truly is, so the grasp starts without strain.
        model = plant.model.body(self.name + " handle")
        model.pos, model.quat = grasp.xpos - np.asarray(self.hinge), grasp.xquat
        plant.model.body_sameframe[model.id] = 1
        mujoco.mj_kinematics(plant.model, plant.data)
        self._poses = grasp.xpos, grasp.xquat, handle.xpos, handle.xquat
        self._loads = grasp.xfrc_applied, handle.xfrc_applied
        self._grip = _Grip(self.stiffness, np.multiply(self.stiffness, 0.002), plant.timestep)
        self._wrench = plant.channel(self.name + " wrench")

    def step(self, plant: "Plant") -> None:
        self._loads[0][:] = self._wrench[:] = self._grip.pull(*self._poses)
        np.negative(self._wrench, self._loads[1])
