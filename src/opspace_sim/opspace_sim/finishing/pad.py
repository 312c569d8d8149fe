"""A flat, compliant pad on the true shape of a part that is not quite where the plan has it."""

import math
from typing import TYPE_CHECKING

import numpy as np
from opspace.finishing import Frame, Plan
from opspace.log import Curve, Plot, Shape, SurfaceMap
from scipy.spatial.transform import Rotation

from opspace_sim.surface import ElasticSurface
from opspace_sim.twin import drawn
from opspace_sim.world import World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

MISPLACEMENT = 0.003, math.radians(1.0)
"""Metres and radians by which the part lies from where the plan has it."""
FACE = "pad face"
"""The channel of the true pose of the pad's face."""
_SPRINGS = 64
_REFRESH = 0.0005, 0.02  # m and s after which the springs look for the triangles under them
_MOST_DRAWN = 12_000  # triangles
_THICKNESS = 0.012  # m, as drawn


class PadOnPart(ElasticSurface):
    """The pad is a Winkler foundation: springs of equal area, whose stiffnesses add to `stiffness`.

    Each presses on the triangle under it, along its normal, and on nothing over a hole. Friction
    and the seed's draws are those of `ElasticSurface`, and the seed also draws the directions of
    the misplacement. The channel `name` is the true force along the surface's normal.
    """

    def __init__(
        self, plan: Plan, stiffness: float = 1e4, misplacement: tuple[float, float] = MISPLACEMENT
    ) -> None:
        super().__init__(plan.arm.frame, plan.passes.centre, stiffness=stiffness, name="pad")
        self._passes, self._misplacement = plan.passes, misplacement
        self._length, self._to_pad = plan.arm.tool_length, plan.arm.pad_to_tool.inv()
        order = np.arange(_SPRINGS) + 0.5  # Vogel's spiral
        places = np.sqrt(order / _SPRINGS) * np.exp(1j * np.pi * (3 - 5**0.5) * order)
        places = plan.passes.settings.pad_radius * (places - places.mean())
        self._springs = self._to_pad.apply(np.column_stack([places.real, places.imag, 0 * order]))

    def build(self, world: World) -> None:
        surface, radius = self._passes.surface, self._passes.settings.pad_radius
        directions = world.random("misplacement").normal(size=(2, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        shift, turn = directions * np.array(self._misplacement)[:, None]
        self.true_frame = Frame.turn_about(self._passes.centre, turn, shift) * surface.frame
        self.true_stiffness = float(drawn(world, "pad stiffness", self.stiffness))
        self.true_friction = float(drawn(world, "pad friction", self.friction))
        self._damping = 0.1 * self.true_stiffness**0.5

        mesh = surface.mesh.simplified(_MOST_DRAWN)
        vertices = np.round(self.true_frame.apply(mesh.vertices), 5)
        world.decoration.append(Shape("mesh", name="part", vertices=vertices, faces=mesh.faces))
        length = max(self._length, _THICKNESS)
        middle, size = self._to_pad.apply([0, 0, self._length - length / 2]), (radius, length)
        facing, red = self._to_pad.as_quat(), (0.9, 0.3, 0.2, 1)
        world.add_shape("pad", "cylinder", size, middle, facing, body=self.frame, color=red)
        face = self._to_pad.apply([0, 0, self._length])
        world.add_body(FACE, face, parent=self.frame).explicitinertial = True
        world.watch_frame(FACE)
        world.add_channel(self.name)

    def start(self, plant: "Plant") -> None:
        body = plant.data.body(FACE)
        self._point, self._axes, self._load = body.xpos, body.xmat, body.xfrc_applied
        self._force, self._into = plant.channel(self.name), self.true_frame.inverse()
        self._last = self._point.tolist()
        self._shear = (0.0, 0.0, 0.0)
        self._find_triangles(plant.time)

    def _find_triangles(self, time: float) -> None:
        """Each spring's compression is then linear in the pad's position and rotation matrix."""
        self._found_at, self._found_when = self._point.tolist(), time
        levers = self._springs @ self._axes.reshape(3, 3).T
        local = self._into.apply(levers + self._point)
        heights, gradients = self._passes.surface.view.cast(local[:, :2])
        over = np.isfinite(heights)
        normals = np.column_stack([-gradients, over]) / np.hypot(1, np.hypot(*gradients.T))[:, None]
        local[:, 2] = np.where(over, heights, 0.0)
        normals = normals @ self.true_frame.axes.T
        self._offsets = np.sum(normals * self.true_frame.apply(local), axis=1)
        turning = (normals[:, :, None] * self._springs[:, None, :]).reshape(-1, 9)
        self._planes = np.hstack([normals, turning])
        wrenches = np.hstack([normals, np.cross(levers, normals)])
        self._wrenches = self.true_stiffness / _SPRINGS * wrenches.T

    def step(self, plant: "Plant") -> None:
        last = self._last
        x, y, z = self._last = self._point.tolist()
        moved, waited = math.dist(self._last, self._found_at), plant.time - self._found_when
        if moved > _REFRESH[0] or waited > _REFRESH[1]:
            self._find_triangles(plant.time)
        depths = self._offsets - self._planes @ np.concatenate((self._point, self._axes))
        fx, fy, fz, *moment = (self._wrenches @ np.maximum(depths, 0.0)).tolist()
        if (elastic := math.hypot(fx, fy, fz)) == 0:
            self._shear, self._load[:], self._force[0] = (0.0, 0.0, 0.0), 0, 0
            return
        nx, ny, nz = fx / elastic, fy / elastic, fz / elastic
        dx, dy, dz = x - last[0], y - last[1], z - last[2]
        pressing = max(elastic - self._damping * (dx * nx + dy * ny + dz * nz) / plant.timestep, 0)
        spring = 0.5 * self.true_stiffness
        sx, sy, sz = self._shear
        sx, sy, sz = sx + spring * dx, sy + spring * dy, sz + spring * dz
        off = sx * nx + sy * ny + sz * nz
        sx, sy, sz = sx - off * nx, sy - off * ny, sz - off * nz
        shear, bound = math.hypot(sx, sy, sz), self.true_friction * pressing
        if shear > bound:
            sx, sy, sz = sx * bound / shear, sy * bound / shear, sz * bound / shear
        self._shear, self._force[0] = (sx, sy, sz), pressing
        self._load[:] = pressing * nx - sx, pressing * ny - sy, pressing * nz - sz, *moment

    def true_pads(self, poses: np.ndarray) -> np.ndarray:
        """Rows of position and outward normal in the surface's frame, from poses of `FACE`."""
        normals = (Rotation.from_quat(poses[:, 3:]) * self._to_pad).apply([0, 0, -1.0])
        return np.hstack([self._into.apply(poses[:, :3]), normals @ self.true_frame.axes])

    def figures(self) -> list[Plot | SurfaceMap]:
        """For the log, so that `opspace report` has them."""
        settings = self._passes.settings
        return [
            Plot("Force over time", [Curve("true.force", "true force")], "N"),
            SurfaceMap("Force under the pad", radius=settings.pad_radius, target=settings.force),
        ]
