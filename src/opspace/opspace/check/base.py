"""Finds a mobile base in a description, and checks how it is described."""

import math
from collections.abc import Collection, Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from opspace.check.finding import Finding, Level, listing
from opspace.tree import Array, Joint, Tree, numbers

_SHORTEST_TRAVEL = 2.0  # m; slides with less are a gantry's
AXLE_TOLERANCE = 0.002  # m and rad


def planar_chain(tree: Tree) -> list[Joint]:
    """Two slides and a turn from the root. The controller asks no mass or effort limit of them."""
    for last in tree.joints:
        chain = [joint for joint in tree.chain(last.child) if joint.moves]
        if [joint.turns for joint in chain] == [False, False, True]:
            return chain
    return []


def _axes(tree: Tree, chain: list[Joint]) -> Array:
    poses = tree.poses({}, 1)
    return np.array([Rotation.from_quat(poses[j.child][0, 3:]).apply(j.axis) for j in chain])


def mobile_base(tree: Tree) -> list[Joint]:
    """The planar chain, if it is marked as taking velocities or looks like a base on the floor."""
    if not (chain := planar_chain(tree)):
        return []
    marked = {mark.get("name") for mark in tree.xml.findall("opspace/joint[@drive='velocity']")}
    if all(joint.name in marked for joint in chain):
        return chain
    for slide in chain[:2]:
        lower, upper = (numbers(slide.element.find("limit"), k, "0")[0] for k in ("lower", "upper"))
        if 0 < upper - lower < _SHORTEST_TRAVEL:
            return []
    return chain if np.allclose(np.abs(_axes(tree, chain)[:, 2]), [0, 0, 1], atol=1e-3) else []


def wheel_axle(tree: Tree) -> Array | None:
    """Of a differential base: x and y of the point between its wheels, and its heading.

    Such a base has just two wheels that are neither casters nor steered, on one level axis. The
    result is in the root's frame, with every joint at zero.
    """
    base = {joint.name for joint in planar_chain(tree)}
    wheels = [
        joint
        for joint in tree.joints
        if joint.turns
        and "wheel" in (name := f"{joint.name} {joint.child}".lower())
        and not any(word in name for word in ("caster", "castor", "omni", "mecanum"))
        and all(above.name in base for above in tree.chain(joint.parent) if above.moves)
    ]
    if len(wheels) != 2:
        return None
    poses = tree.poses({}, 1)
    first, second = (poses[wheel.child][0, :3] for wheel in wheels)
    track = np.linalg.norm(across := first - second)
    if track < 0.01 or abs(across[2]) > 0.01 * track:
        return None
    if np.abs(np.cross(_axes(tree, wheels), across / track)).max() > 0.01:
        return None
    heading = math.remainder(math.atan2(-across[0], across[1]), math.pi)
    return np.array([*(first + second)[:2] / 2, heading])


def is_differential(tree: Tree) -> bool:
    """Whether the planar chain ends between the wheels of a differential base, facing ahead."""
    if not (chain := planar_chain(tree)):
        return False
    for mark in tree.xml.findall("opspace/joint[@differential]"):  # It overrules the wheels.
        return bool(numbers(mark, "differential", "0")[0])
    if (axle := wheel_axle(tree)) is None:
        return False
    centre = tree.poses({}, 1)[chain[2].child][0, :2]
    return bool(np.allclose(axle, [*centre, 0], atol=AXLE_TOLERANCE))


def check_base_axes(tree: Tree, base: list[Joint], level: Level) -> Iterator[Finding]:
    if base and not np.allclose(_axes(tree, base), np.eye(3), atol=1e-6):
        yield Finding(
            level,
            f"{listing([joint.name for joint in base])} look like a mobile base, but it could "
            "neither follow the tool nor take `cmd_vel`.",
            "Their axes must be +x, +y and +z of the root link, in that order.",
        )


def check_base(tree: Tree, joints: Collection[str]) -> Iterator[Finding]:
    for joint in tree.joints:
        if joint.kind in ("planar", "floating"):
            yield Finding(
                Level.ERROR,
                f"Joint '{joint.name}' is {joint.kind}, and the controller takes one number a "
                "joint.",
                "For a mobile base, `opspace init --mobile` puts three joints in its place: x, "
                "y and yaw. Otherwise make it fixed.",
                joint.name,
            )
    base = [joint for joint in mobile_base(tree) if joint.name in joints]
    yield from check_base_axes(tree, base if len(base) == 3 else [], Level.WARNING)
    wheels = [j.name for j in tree.joints if j.kind == "continuous" and "wheel" in j.name.lower()]
    if wheels and not base:
        yield Finding(
            Level.NOTE,
            f"The robot has wheels ({listing(wheels, 2)}), but its base counts as fixed.",
            "If it is holonomic or differential, `opspace init --mobile` gives it x, y and yaw "
            "joints.",
        )
    stated = tree.xml.find("opspace/joint[@differential]") is not None
    if len(base) == 3 and not stated and wheel_axle(tree) is not None and not is_differential(tree):
        yield Finding(
            Level.WARNING,
            f"The wheels are those of a differential base, but '{base[2].name}' does not stand "
            "midway between them with its x ahead, so the base counts as holonomic.",
            "Move that joint there, and set `base.kind: differential`.",
            base[2].name,
        )
