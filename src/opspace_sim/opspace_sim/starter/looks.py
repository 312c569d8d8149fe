"""The user's meshes, where they can be found and read, for the report's replay."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import trimesh
from opspace.drawing.robot_shapes import LIMB_COLOR
from opspace.log import Shape
from opspace.packages import find_mesh
from opspace.tree import Tree, numbers, origin

from opspace_sim.world import Part, World

_SECOND_COLOR = (0.55, 0.64, 0.76, 1.0)
_MAX_BYTES = 5 << 20
_MAX_FACES = 4000


@dataclass
class Meshes(Part):
    """Draws each link by its collision meshes, which are the lighter, or else its visual ones."""

    tree: Tree
    urdf: Path

    def build(self, world: World) -> None:
        for name, link in self.tree.links.items():
            if link.find("visual/geometry/mesh") is not None:
                found = list(self._shapes(name, link.findall("collision")))
                world.decoration += found or self._shapes(name, link.findall("visual"))

    def _shapes(self, link: str, elements: list[Element]) -> Iterator[Shape]:
        depth = sum(joint.moves for joint in self.tree.chain(link))
        for element in elements:
            tag = element.find("geometry/mesh")
            path = None if tag is None else find_mesh(tag.get("filename", ""), self.urdf)
            if path is None or path.suffix.lower() != ".stl" or path.stat().st_size > _MAX_BYTES:
                continue
            try:
                mesh = trimesh.load_mesh(path)
                mesh = mesh.convex_hull if len(mesh.faces) > _MAX_FACES else mesh
                vertices = np.round(mesh.vertices * numbers(tag, "scale", "1 1 1"), 5)
                position, rotation = origin(element)
                color = _SECOND_COLOR if depth % 2 else LIMB_COLOR
                yield Shape(
                    "mesh",
                    (),
                    position,
                    rotation.as_quat(),
                    color,
                    link,
                    "",
                    vertices,
                    np.array(mesh.faces),
                )
            except Exception:  # Whatever is wrong with a mesh, the link is drawn as a limb.
                continue
