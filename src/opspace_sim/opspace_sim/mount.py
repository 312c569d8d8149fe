"""A mount that moves as prescribed, unknown to the controller."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from opspace_sim.urdf import root_of
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace_sim.plant import Plant

Array = NDArray[np.float64]
_AXES = {"x": 0, "y": 1, "z": 2, "yaw": 2, "pitch": 1, "roll": 0}
_INERTIA = 1e9  # so large that nothing the robot does moves the mount
_BLOCK = 250


@dataclass
class MovingMount(Part):
    """Carries the robot's root on one joint for each of `axes`, taken in the order given.

    `motion(times, random)` gives their positions, (times, axes); each call gets a generator in the
    same state. The body "mount" coincides with the root, and "world" stays still.
    """

    motion: Callable[[Array, np.random.Generator], Array]
    axes: tuple[str, ...] = ("x", "y", "z", "yaw", "pitch", "roll")

    def edit(self, urdf: Element, world: World) -> None:
        root = root_of(urdf)
        if root == "world":
            for element in urdf.iter():
                key = "name" if element.tag == "link" else "link"
                if element.get(key) == "world":
                    element.set(key, "mount")
        else:
            SubElement(urdf, "link", name="mount")
            self._join(urdf, "mount_root", "fixed", "mount", root)
        links = ["world", *(f"mount_{axis}_link" for axis in self.axes[:-1]), "mount"]
        for axis, parent, child in zip(self.axes, links, links[1:], strict=False):
            SubElement(urdf, "link", name=parent)
            kind = "prismatic" if len(axis) == 1 else "continuous"
            joint = self._join(urdf, f"mount_{axis}", kind, parent, child)
            SubElement(joint, "axis", xyz=" ".join(map(str, np.eye(3)[_AXES[axis]])))
            SubElement(joint, "limit", lower="-1e3", upper="1e3", effort="1", velocity="1e3")
            world.passive_joints.append(f"mount_{axis}")

    @staticmethod
    def _join(urdf: Element, name: str, kind: str, parent: str, child: str) -> Element:
        joint = SubElement(urdf, "joint", name=name, type=kind)
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=child)
        return joint

    def build(self, world: World) -> None:
        self._world = world
        for axis in self.axes:
            world.spec.joint(f"mount_{axis}").armature = _INERTIA
        world.watch_frame("mount")

    def start(self, plant: "Plant") -> None:
        first = plant.model.joint(f"mount_{self.axes[0]}")
        self._position = plant.data.qpos[first.qposadr[0] :][: len(self.axes)]
        self._velocity = plant.data.qvel[first.dofadr[0] :][: len(self.axes)]
        self._force = plant.data.qfrc_applied[first.dofadr[0] :][: len(self.axes)]
        self.step(plant)

    def step(self, plant: "Plant") -> None:
        index = plant.steps % _BLOCK
        if index == 0:
            times = (plant.steps + np.arange(-1, _BLOCK + 1, dtype=np.float64)) * plant.timestep
            positions = self.motion(times, self._world.random("mount"))
            positions = positions * self._world.scale("mount_motion")
            self._position[:] = positions[1]
            self._velocity[:] = (positions[1] - positions[0]) / plant.timestep
            self._forces = _INERTIA * np.diff(positions, 2, axis=0) / plant.timestep**2
        self._force[:] = self._forces[index]
