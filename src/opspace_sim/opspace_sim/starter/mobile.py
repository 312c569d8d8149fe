"""Puts a description on the three joints of a holonomic base."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from opspace.tree import Tree

BASE_SPEED = 0.5  # m/s or rad/s, for a base whose description gives none
_TRAVEL = 100.0  # m each way


def on_holonomic_base(urdf: str) -> str:
    """The joints replace a planar or floating one; else they go under the robot, on `odom`."""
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
