"""Turns a URDF into MuJoCo bodies.

MuJoCo's own importer wants every mesh, fuses fixed links and knows no mimic joints. Here each link
becomes a body and a site of the link's name, and each primitive collision shape a geom named
`link/0`, `link/1` ... that touches nothing until a scene pairs it with something.
"""

from collections import defaultdict
from collections.abc import Collection
from xml.etree.ElementTree import Element

import mujoco
import numpy as np
from opspace.tree import inertia_tensor, numbers, origin, primitive
from scipy.spatial.transform import Rotation

from opspace_sim.world import SHAPES

RIGID_SOLIMP = (0.9999, 0.9999, 0.001, 0.5, 2.0)
_MOVING = {
    "revolute": mujoco.mjtJoint.mjJNT_HINGE,
    "continuous": mujoco.mjtJoint.mjJNT_HINGE,
    "prismatic": mujoco.mjtJoint.mjJNT_SLIDE,
}


def link_of(joint: Element, side: str) -> str:
    return next(joint.iter(side)).attrib["link"]


def _set_inertial(body: mujoco.MjsBody, link: Element, moves: bool) -> None:
    inertial = link.find("inertial")
    if inertial is None:
        inertial = Element("inertial")
    centre, turn = origin(inertial)
    moments, axes = np.linalg.eigh(inertia_tensor(inertial))
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    # MuJoCo refuses a moving body without mass, and moments that break the triangle inequality.
    moments = np.maximum(moments, 1e-10 if moves else 0.0)
    moments[:2] += max(0.0, moments[2] * (1 + 1e-9) - moments[0] - moments[1]) / 2
    body.mass = max(numbers(inertial.find("mass"), "value", "0")[0], 1e-8 if moves else 0.0)
    body.ipos = centre
    body.iquat = (turn * Rotation.from_matrix(axes)).as_quat(scalar_first=True)
    body.inertia = moments
    body.explicitinertial = True


def _add_collisions(body: mujoco.MjsBody, link: Element) -> None:
    for index, collision in enumerate(link.findall("collision")):
        if shape := primitive(collision):
            kind, factors = SHAPES[shape.kind]
            body.add_geom(
                name=f"{body.name}/{index}",
                type=kind,
                size=np.resize(shape.size * factors, 3),
                pos=shape.position,
                quat=shape.rotation.as_quat(scalar_first=True),
                contype=0,
                conaffinity=0,
                rgba=(0, 0, 0, 0),
            )


def _limits(joint: Element) -> tuple[float, float]:
    lower, upper = (numbers(joint.find("limit"), side, "0")[0] for side in ("lower", "upper"))
    return (-np.inf, np.inf) if joint.get("type") == "continuous" else (lower, upper)


def _source(joint: Element, joints: dict[str, Element]) -> tuple[Element, float, float]:
    """The joint that this one follows in the end, with multiplier and offset."""
    multiplier, offset = 1.0, 0.0
    for _ in joints:
        mimic = joint.find("mimic")
        if mimic is None or mimic.get("joint") not in joints:
            break
        offset += multiplier * float(mimic.get("offset", 0))
        multiplier *= float(mimic.get("multiplier", 1))
        joint = joints[mimic.attrib["joint"]]
    return joint, multiplier, offset


def add_robot(spec: mujoco.MjSpec, robot: Element, driven: Collection[str]) -> None:
    """Add a robot. The joints in `driven` and their mimics move; the others are locked."""
    links = {link.attrib["name"]: link for link in robot.findall("link")}
    joints = {joint.attrib["name"]: joint for joint in robot.findall("joint")}
    children = defaultdict(list)
    for joint in joints.values():
        children[link_of(joint, "parent")].append(joint)

    def add_link(body: mujoco.MjsBody, name: str, moves: bool) -> None:
        body.add_site(name=name)
        if name != "world":
            _set_inertial(body, links[name], moves)
        _add_collisions(body, links[name])
        for joint in children[name]:
            child = link_of(joint, "child")
            add_link(*add_joint(body.add_body(name=child), joint, child))

    def add_joint(
        body: mujoco.MjsBody, joint: Element, child: str
    ) -> tuple[mujoco.MjsBody, str, bool]:
        name, kind = joint.attrib["name"], _MOVING.get(joint.attrib["type"])
        position, turn = origin(joint)
        moves = False
        if kind is not None:
            axis = numbers(joint.find("axis"), "xyz", "1 0 0")
            axis /= np.linalg.norm(axis)
            source, multiplier, offset = (joint, 1, 0) if name in driven else _source(joint, joints)
            moves = source.get("name") in driven
            if not moves:
                value = multiplier * np.clip(0.0, *_limits(source)) + offset
                if kind == mujoco.mjtJoint.mjJNT_SLIDE:
                    position = position + turn.apply(axis * value)
                else:
                    turn = turn * Rotation.from_rotvec(axis * value)
            else:
                added = body.add_joint(name=name, type=kind, axis=axis)
                lower, upper = _limits(joint)
                if source is not joint:
                    mimic = spec.add_equality(
                        type=mujoco.mjtEq.mjEQ_JOINT,
                        objtype=mujoco.mjtObj.mjOBJ_JOINT,
                        name1=name,
                        name2=source.attrib["name"],
                        solref=(2 * spec.option.timestep, 1),
                        solimp=RIGID_SOLIMP,
                    )
                    mimic.data[:5] = (offset, multiplier, 0, 0, 0)
                elif -np.inf < lower < upper:
                    added.range = (lower, upper)
                    added.solref_limit = (0.005, 1)
        body.pos, body.quat = position, turn.as_quat(scalar_first=True)
        return body, child, moves

    root = root_of(robot)
    add_link(spec.worldbody if root == "world" else spec.worldbody.add_body(name=root), root, False)


def root_of(robot: Element) -> str:
    children = {link_of(joint, "child") for joint in robot.findall("joint")}
    return next(n for link in robot.findall("link") if (n := link.attrib["name"]) not in children)
