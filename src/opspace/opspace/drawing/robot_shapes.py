"""Shapes for any robot: its primitive visuals, and limbs in place of meshes, which logs lack."""

from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from opspace.errors import ModelError
from opspace.log import Shape
from opspace.tree import Array, Tree, numbers, primitive

LIMB_COLOR = (0.86, 0.87, 0.89, 1.0)
JOINT_COLOR = (0.20, 0.36, 0.58, 1.0)


def robot_shapes(tree: Tree, drawn: Collection[str] = ()) -> list[Shape]:
    """The shapes of every link but those in `drawn`."""
    palette = {each.get("name"): each.find("color") for each in tree.xml.findall("material")}
    beyond = dict.fromkeys(tree.links, 0.0)  # The length of the arm past each link
    for joint in reversed(tree.joints):
        length = float(np.linalg.norm(joint.position)) + beyond.get(joint.child, 0.0)
        beyond[joint.parent] = max(beyond.get(joint.parent, 0.0), length)
    has_visuals = tree.xml.find("link/visual") is not None
    shapes: list[Shape] = []
    for name, link in tree.links.items():
        if name in drawn:
            continue
        shapes += _primitives(name, link.findall("visual"), palette)
        if link.find("visual/geometry/mesh") is not None or not has_visuals:
            radius = 0.007 * max(beyond.values()) + 0.038 * beyond[name] ** 0.6 + 0.002
            shapes += _limb(tree, name, radius)
    return shapes


def _primitives(
    link: str, visuals: list[Element], palette: dict[str | None, Element | None]
) -> Iterator[Shape]:
    for visual in visuals:
        if (shape := primitive(visual)) is None:
            continue
        color, material = visual.find("material/color"), visual.find("material")
        if color is None and material is not None:
            color = palette.get(material.get("name"))
        try:
            rgba = numbers(color, "rgba", " ".join(map(str, LIMB_COLOR)))
        except ModelError:
            rgba = np.array(LIMB_COLOR)
        yield Shape(shape.kind, shape.size, shape.position, shape.rotation.as_quat(), rgba, link)


def along(direction: Array) -> Array:
    """The quaternion that turns z to a direction."""
    return np.asarray(Rotation.align_vectors(direction, [0.0, 0.0, 1.0])[0].as_quat())


def _limb(tree: Tree, link: str, radius: float) -> Iterator[Shape]:
    """A drum at the link's joint, and from it along the axis, then across, to each next joint."""
    joint, axis = tree.parent_joint.get(link), np.zeros(3)
    if joint is not None and joint.turns and joint.axis.any():
        axis = joint.axis
        size = (1.2 * radius, 2.6 * radius)
        yield Shape("cylinder", size, quaternion=along(axis), color=JOINT_COLOR, parent=link)
    else:
        yield Shape("sphere", (radius,), color=LIMB_COLOR, parent=link)
    for child in tree.children[link]:
        corner = axis * (axis @ child.position)
        for start, end in ((np.zeros(3), corner), (corner, child.position)):
            if (length := float(np.linalg.norm(end - start))) > 0.2 * radius:
                middle, size = (start + end) / 2, (0.8 * radius, length)
                yield Shape("capsule", size, middle, along(end - start), LIMB_COLOR, link)
