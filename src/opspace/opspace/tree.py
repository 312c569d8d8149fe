"""A URDF's tree of links as it is written: every joint in it moves, controlled or not."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from opspace.errors import ModelError

Array = NDArray[np.float64]
MAX_LINKS = 1000
_SIZES = {
    "box": [("size", "0 0 0")],
    "sphere": [("radius", "0")],
    "cylinder": [("radius", "0"), ("length", "0")],
    "capsule": [("radius", "0"), ("length", "0")],
}


def numbers(element: Element | None, attribute: str, default: str) -> Array:
    text = default if element is None else element.get(attribute, default)
    try:
        values = np.array(text.split(), dtype=float).reshape(len(default.split()))
        return np.asarray_chkfinite(values)
    except ValueError:
        count, tag = len(default.split()), "" if element is None else element.tag
        wanted = "a finite number" if count == 1 else f"{count} finite numbers, between spaces,"
        raise ModelError(f'the URDF needs {wanted} in <{tag} {attribute}="{text}">') from None


def origin(element: Element) -> tuple[Array, Rotation]:
    found = element.find("origin")
    return numbers(found, "xyz", "0 0 0"), Rotation.from_euler(
        "xyz", numbers(found, "rpy", "0 0 0")
    )


def inertia_tensor(inertial: Element) -> Array:
    names = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
    return np.reshape([numbers(inertial.find("inertia"), name, "0") for name in names], (3, 3))


@dataclass(frozen=True)
class Primitive:
    """A box, sphere, cylinder or capsule, sized as `opspace.log.Shape` is."""

    kind: str
    size: Array
    position: Array
    rotation: Rotation


def primitive(element: Element) -> Primitive | None:
    """The shape of a <visual> or <collision>; None for a mesh, or one that cannot be read."""
    geometry = element.find("geometry/*")
    if geometry is None or geometry.tag not in _SIZES:
        return None
    try:
        size = np.concatenate([numbers(geometry, *each) for each in _SIZES[geometry.tag]])
        return Primitive(geometry.tag, size, *origin(element)) if size.min() > 0 else None
    except ModelError:
        return None


@dataclass(frozen=True)
class Joint:
    name: str
    kind: str
    parent: str
    child: str
    position: Array
    rotation: Rotation
    axis: Array
    element: Element

    @property
    def turns(self) -> bool:
        return self.kind in ("revolute", "continuous")

    @property
    def moves(self) -> bool:
        return self.turns or self.kind == "prismatic"

    @property
    def mimic(self) -> Element | None:
        return self.element.find("mimic")

    @property
    def locked_value(self) -> float:
        """Zero, or the limit nearest to it."""
        limit = None if self.kind == "continuous" else self.element.find("limit")
        return float(np.clip(0.0, numbers(limit, "lower", "0"), numbers(limit, "upper", "0"))[0])


def _joint(element: Element) -> Joint:
    parent, child = element.find("parent"), element.find("child")
    name = element.get("name", "")
    if parent is None or child is None:
        raise ModelError(f"joint {name!r} needs a parent and a child")
    axis = numbers(element.find("axis"), "xyz", "1 0 0")
    links = parent.get("link", ""), child.get("link", "")
    unit_axis = axis / (np.linalg.norm(axis) or 1.0)
    return Joint(name, element.get("type", ""), *links, *origin(element), unit_axis, element)


class Tree:
    """`joints` is ordered from the root outward."""

    def __init__(self, urdf: str) -> None:
        try:
            self.xml = ElementTree.fromstring(urdf)
        except ElementTree.ParseError as error:
            raise ModelError(f"the URDF is not valid XML: {error}") from None
        self.links = {link.get("name", ""): link for link in self.xml.findall("link")}
        if not self.links:
            raise ModelError(
                "the URDF has no <link>; if the file only defines a macro, give one that calls it"
            )
        if len(self.links) > MAX_LINKS:
            raise ModelError(f"the URDF has {len(self.links)} links; the limit is {MAX_LINKS}")
        self.children: dict[str, list[Joint]] = defaultdict(list)
        self.parent_joint: dict[str, Joint] = {}
        for joint in map(_joint, self.xml.findall("joint")):
            if joint.child in self.parent_joint:
                raise ModelError(f"link {joint.child!r} is the child of two joints")
            self.children[joint.parent].append(joint)
            self.parent_joint[joint.child] = joint
        self.roots = [name for name in self.links if name not in self.parent_joint]
        self.joints = [joint for root in self.roots for joint in self.children[root]]
        for joint in self.joints:
            self.joints += self.children[joint.child]

    def chain(self, link: str) -> list[Joint]:
        """The joints from the root to a link."""
        joints: list[Joint] = []
        while link in self.parent_joint and len(joints) < len(self.parent_joint):
            joints.append(self.parent_joint[link])
            link = joints[-1].parent
        return joints[::-1]

    def poses(self, values: Mapping[str, Array], count: int) -> dict[str, Array]:
        """Each link's (count, 7) positions and quaternions, from `count` values of some joints."""
        placed = {root: (np.zeros((count, 3)), Rotation.identity(count)) for root in self.roots}
        for joint in self.joints:
            position, rotation = placed[joint.parent]
            position = position + rotation.apply(joint.position)
            rotation = rotation * joint.rotation
            if joint.moves:
                step = np.outer(np.broadcast_to(self._value(joint, values), count), joint.axis)
                if joint.turns:
                    rotation = rotation * Rotation.from_rotvec(step)
                else:
                    position = position + rotation.apply(step)
            placed[joint.child] = position, rotation
        return {link: np.hstack([at, turn.as_quat()]) for link, (at, turn) in placed.items()}

    @staticmethod
    def _value(joint: Joint, values: Mapping[str, Array]) -> Array | float:
        if joint.name in values:
            return values[joint.name]
        if joint.mimic is not None and joint.mimic.get("joint") in values:
            followed = values[joint.mimic.get("joint", "")]
            return followed * numbers(joint.mimic, "multiplier", "1") + numbers(
                joint.mimic, "offset", "0"
            )
        return joint.locked_value
