"""Puts a description on the three joints of a mobile base, and sizes how that follows."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from opspace.check.base import AXLE_TOLERANCE, wheel_axle
from opspace.collision.geometry import link_triangles
from opspace.collision.motion import Motion, placed
from opspace.tree import Tree
from scipy.spatial.transform import Rotation

from opspace import ModelError, Robot

BASE_SPEED = 0.5  # m/s or rad/s, for a base whose description gives none
_TRAVEL = 100.0  # m each way
_HITCH = 0.6  # Of `follow_distance`: how far the follower keeps the base's centre from a wall.
_WALL_GAP = 0.15  # m. A slanted start and the arm's limits take up to 0.1 of it.
_USABLE_REACH = 0.8


def _from_axle(tree: Tree, body: str) -> dict[str, str] | None:
    """The origin of `body` as seen from between its two wheels, unless it is there itself."""
    if (axle := wheel_axle(tree)) is None:
        return None
    pose = tree.poses({}, 1).get(body, np.array([[0, 0, 0, 0, 0, 0, 1.0]]))[0]
    x, y, _ = Rotation.from_euler("z", -axle[2]).apply([*(pose[:2] - axle[:2]), 0])
    yaw = Rotation.from_quat(pose[3:]).as_rotvec()[2] - axle[2]
    if np.allclose([x, y, yaw], 0, atol=AXLE_TOLERANCE):
        return None
    return {"xyz": f"{x:.9g} {y:.9g} 0", "rpy": f"0 0 {yaw:.9g}"}


def follow_distance(robot: Robot, path: Path, frame: str) -> float | None:
    """The `follow_distance` at which a differential base stays off a wall that the tool wipes, as
    far as the arm reaches. None if the description does not show how wide the base is."""
    tree = Tree(robot.urdf)
    motion = Motion(tree, robot.joints)
    base = next(joint.child for joint in tree.joints if joint.name == robot.base_joints[2])
    try:
        body = link_triangles(tree, path, [n for n in tree.links if not motion.columns(base, n)])
    except ModelError:
        return None
    if not body:
        return None
    q = np.random.default_rng(0).uniform(motion.lower, motion.upper, (2000, len(robot.joints)))
    corners = [placed(motion.relative(base, n, q[:1]), body[n].reshape(-1, 3))[0] for n in body]
    radius = np.linalg.norm(np.vstack(corners)[:, :2], axis=1).max()
    reach = np.linalg.norm(motion.relative(base, frame, q)[:, :2, 3], axis=1).max()
    return float(min((radius + _WALL_GAP) / _HITCH, _USABLE_REACH * reach))


def on_holonomic_base(urdf: str) -> str:
    """The joints replace a planar or floating one; else they go under the robot, on `odom`.

    Where the robot has the wheels of a differential base, they end midway between those.
    """
    tree = Tree(urdf)
    robot, root = tree.xml, tree.roots[0]
    taken = {*tree.links, *(joint.name for joint in tree.joints)}

    def unused(name: str) -> str:
        return unused(f"mobile_{name}") if name in taken else name

    def new_link(name: str) -> str:
        return SubElement(robot, "link", name=unused(name)).attrib["name"]

    placement: Element | None = None
    if free := next((j for j in tree.joints if j.kind in ("planar", "floating")), None):
        robot.remove(free.element)
        floor, body, placement = free.parent, free.child, free.element.find("origin")
    elif root in ("world", "odom", "map"):
        floor, body = root, new_link("base_footprint")
        for joint in tree.children[root]:
            next(joint.element.iter("parent")).set("link", body)
    else:
        floor, body = new_link("odom"), root

    if (offset := _from_axle(tree, body)) is not None:
        fixed = SubElement(robot, "joint", name=unused("base_axle_joint"), type="fixed")
        SubElement(fixed, "child", link=body)
        SubElement(fixed, "parent", link=(body := new_link("base_axle")))
        SubElement(fixed, "origin", offset)

    links = [floor, new_link("base_x_link"), new_link("base_y_link"), body]
    for index, (name, axis) in enumerate((("x", "1 0 0"), ("y", "0 1 0"), ("yaw", "0 0 1"))):
        kind = "continuous" if name == "yaw" else "prismatic"
        added = SubElement(robot, "joint", name=unused(f"base_{name}"), type=kind)
        SubElement(added, "parent", link=links[index])
        SubElement(added, "child", link=links[index + 1])
        if index == 0 and placement is not None:
            added.append(placement)
        SubElement(added, "axis", xyz=axis)
        travel = {} if name == "yaw" else {"lower": f"{-_TRAVEL:g}", "upper": f"{_TRAVEL:g}"}
        SubElement(added, "limit", travel, effort="0", velocity=f"{BASE_SPEED:g}")
    ElementTree.indent(robot)
    return ElementTree.tostring(robot, encoding="unicode") + "\n"
