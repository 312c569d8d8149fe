"""Robots and shapes together: what to draw, and where each part is."""

from collections.abc import Iterable, Mapping, Sequence

from opspace.drawing.robot_shapes import robot_shapes
from opspace.log import Shape
from opspace.tree import Array, Tree


class Scene:
    """`parts` pairs each shape with its body: "" for the world, else a key of `poses`.

    A mesh attached to a link stands for that link, in place of the URDF's visuals.
    """

    def __init__(self, urdfs: Sequence[str], shapes: Iterable[Shape]) -> None:
        self._trees = [Tree(urdf) for urdf in urdfs]
        shapes = list(shapes)
        meshed = {shape.parent for shape in shapes if shape.kind == "mesh"}
        self.parts = [(self._body(shape.parent), shape) for shape in shapes]
        for number, tree in enumerate(self._trees):
            self.parts += [(f"{number}/{each.parent}", each) for each in robot_shapes(tree, meshed)]

    def _body(self, parent: str) -> str:
        owners = (number for number, tree in enumerate(self._trees) if parent in tree.links)
        owner = next(owners, None)
        return parent if owner is None else f"{owner}/{parent}"

    def poses(self, joints: Mapping[str, Array], count: int) -> dict[str, Array]:
        """The (count, 7) poses of the robots' links."""
        return {
            f"{number}/{link}": poses
            for number, tree in enumerate(self._trees)
            for link, poses in tree.poses(joints, count).items()
        }
