"""Each link's collision geometry, as triangles in the link's frame."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import ConvexHull

from opspace.collision.meshes import read_mesh
from opspace.collision.motion import Motion, driver, inverse, placed, travel
from opspace.collision.segments import length
from opspace.errors import ModelError
from opspace.packages import find_mesh
from opspace.tree import Array, Joint, Primitive, Tree, numbers, origin, primitive

_SIDES = 48
_FINGER = 0.16  # m: the longest finger, and the longest stroke of one that slides
_LARGEST = 100.0  # m


def directions(count: int) -> Array:
    """Unit vectors, spread evenly."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z]
    )


def _hull(points: Array) -> Array:
    return np.asarray(points[ConvexHull(points, qhull_options="QJ").simplices])


def _around(shape: Primitive) -> Array:
    """A polyhedron that encloses a primitive."""
    if shape.kind == "box":
        points = np.array(list(product((-0.5, 0.5), repeat=3))) * shape.size
    else:
        if shape.kind == "cylinder":
            angles = np.arange(_SIDES) * 2 * np.pi / _SIDES
            unit = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
            unit /= np.cos(np.pi / _SIDES)
        else:
            unit = directions(400)
            unit /= -ConvexHull(unit).equations[:, 3].max()
        ends = [0.0] if shape.kind == "sphere" else [-shape.size[1] / 2, shape.size[1] / 2]
        points = np.vstack([shape.size[0] * unit + [0, 0, z] for z in ends])
    return _hull(shape.rotation.apply(points) + shape.position)


def _triangles(element: Element, urdf: Path | None, read: Callable[[Path], Array]) -> Array:
    geometry = element.find("geometry/*")
    if geometry is None:
        return np.empty((0, 3, 3))
    position, rotation = origin(element)
    if geometry.tag == "mesh":
        name = geometry.get("filename", "")
        if (path := find_mesh(name, urdf)) is None:
            cure = "Source the workspace that holds it, or add its folder to ROS_PACKAGE_PATH"
            cure = cure if name.startswith("package:") else "Paths count from the URDF's folder"
            raise ModelError(f"cannot find the mesh '{name}'. {cure}")
        uniform = len(geometry.get("scale", "").split()) == 1
        scaled = read(path) * numbers(geometry, "scale", "1" if uniform else "1 1 1")
        return np.asarray(scaled @ rotation.as_matrix().T + position)
    if (shape := primitive(element)) is not None:
        return _around(shape)
    # Descriptions give a frame a sphere of no size, and a floor a box of no thickness.
    if geometry.tag == "box" and (size := numbers(geometry, "size", "0 0 0")).min() >= 0:
        flat = Primitive("box", np.maximum(size, 1e-6), position, rotation)
        return _around(flat) if size.any() else np.empty((0, 3, 3))
    if geometry.tag in ("sphere", "cylinder", "capsule"):
        size = np.concatenate([numbers(geometry, name, "0") for name in ("radius", "length")])
        if size.min() >= 0 and "radius" in geometry.attrib:
            flat = Primitive(geometry.tag, np.maximum(size, 1e-6), position, rotation)
            return _around(flat) if size[0] else np.empty((0, 3, 3))
    raise ModelError(f"its <{geometry.tag}> is no box, cylinder, sphere or mesh of a valid size")


def link_triangles(tree: Tree, urdf: Path | None, links: Collection[str] = ()) -> dict[str, Array]:
    """(n, 3, 3) corners for each link, or each of `links`, with geometry. `urdf` is the file."""
    found, read = {}, cache(read_mesh)
    for name in links or tree.links:
        link = tree.links[name]
        try:
            parts = [_triangles(element, urdf, read) for element in link.findall("collision")]
        except ModelError as error:
            raise ModelError(f"the collision geometry of link '{name}': {error}") from None
        if sum(map(len, parts)):
            found[name] = np.concatenate(parts)
            if (size := np.ptp(found[name], axis=(0, 1)).max()) > _LARGEST or size == 0:
                raise ModelError(
                    f"the collision geometry of link '{name}' is {size:.0f} m across. A mesh in "
                    'millimetres needs scale="0.001 0.001 0.001"'
                )
    return found


def _beyond(tree: Tree, joint: Joint) -> list[Joint]:
    joints = [joint]
    for each in joints:
        joints += tree.children[each.child]
    return joints


def short_joints(tree: Tree, geometry: Mapping[str, Array]) -> set[str]:
    """The joints that move nothing larger than a finger."""
    still, found = Motion(tree, []), set()
    for joint in tree.joints:
        if joint.kind not in ("revolute", "prismatic") and not (
            joint.moves and joint.mimic is not None
        ):
            continue
        reaches = (
            length(
                placed(
                    still.relative(joint.child, link, np.empty((1, 0))),
                    geometry[link].reshape(-1, 3),
                )
            ).max()
            for link in (each.child for each in _beyond(tree, joint))
            if link in geometry
        )
        if (joint.turns or np.ptp(travel(joint)) <= _FINGER) and all(r <= _FINGER for r in reaches):
            found.add(joint.name)
    return found


def with_finger_travel(
    tree: Tree, geometry: Mapping[str, Array], joints: Collection[str], short: Collection[str]
) -> dict[str, Array]:
    """The links that are fingers on locked joints, each as the convex hull of all its positions."""

    def locked(joint: Joint) -> bool:
        return not joint.moves or driver(tree, joint)[0].name not in joints

    fingers = {
        j.name for j in tree.joints if j.name in short and all(map(locked, _beyond(tree, j)))
    }
    swept, still = {}, Motion(tree, [])
    for link, triangles in geometry.items():
        chain = [joint for joint in tree.chain(link) if joint.name in fingers]
        if not chain:
            continue
        motion = Motion(tree, sorted({driver(tree, joint)[0].name for joint in chain}))
        steps = max(2, min(17, int(700 ** (1 / len(motion.joints)))))
        q = np.array(list(product(*np.linspace(motion.lower, motion.upper, steps).T)))
        palm = chain[0].parent
        at_rest = still.relative(palm, link, np.empty((1, 0)))
        poses = np.concatenate([np.eye(4)[None], inverse(at_rest) @ motion.relative(palm, link, q)])
        corners = np.unique(_hull(triangles.reshape(-1, 3)).reshape(-1, 3), axis=0)
        swept[link] = _hull(placed(poses, corners).reshape(-1, 3))
    return swept
