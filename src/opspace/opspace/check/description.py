"""Checks of the URDF alone. They read its XML, so that one mistake does not hide the next."""

from collections.abc import Callable, Collection, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from opspace import Robot
from opspace.check.base import planar_chain
from opspace.check.finding import Finding, Level, listing
from opspace.packages import find_mesh
from opspace.tree import Joint, Tree, inertia_tensor, numbers

_PROPERTIES = (
    "drive",
    "encoder_resolution",
    "gear_ratio",
    "kinetic_friction",
    "max_acceleration",
    "motor_inertia",
    "static_friction",
    "stribeck_speed",
    "velocity_cutoff",
    "viscous_friction",
)
_OR_LEAVE_OUT = "or leave the joint out of `joints` in the configuration."


def mass_of(tree: Tree, link: str, moving: Collection[str] = ()) -> float:
    """The mass of a link and of all beyond it, up to the joints in `moving`."""
    links = [link]
    for name in links:
        links += [joint.child for joint in tree.children[name] if joint.name not in moving]
    known = (tree.links[name] for name in links if name in tree.links)
    return float(sum(numbers(each.find("inertial/mass"), "value", "0")[0] for each in known))


def _most_lack(tree: Tree, joints: Collection[str], lacks: Callable[[Joint], bool]) -> bool:
    """What one joint lacks is an oversight. What most lack was left out on purpose."""
    base = {joint.name for joint in planar_chain(tree)}
    arm = [joint for joint in tree.joints if joint.name in joints and joint.name not in base]
    count = sum(map(lacks, arm))
    return count > 1 and 2 * count > len(arm)


def lacks_masses(tree: Tree, joints: Collection[str]) -> bool:
    return _most_lack(tree, joints, lambda joint: mass_of(tree, joint.child, joints) <= 0)


def _lacks_efforts(tree: Tree, joints: Collection[str]) -> bool:
    return _most_lack(
        tree, joints, lambda joint: numbers(joint.element.find("limit"), "effort", "0")[0] <= 0
    )


def lacks_dynamics(tree: Tree, joints: Collection[str]) -> bool:
    """Whether the description is one for an arm that takes no efforts."""
    return lacks_masses(tree, joints) or _lacks_efforts(tree, joints)


def check_inertias(
    tree: Tree, joints: Collection[str], config: Mapping[str, object]
) -> Iterator[Finding]:
    base = {joint.name for joint in planar_chain(tree)}
    needed = config.get("drive", "effort") == "effort" or not lacks_masses(tree, joints)
    reach = max(
        (sum(float(np.linalg.norm(j.position)) for j in tree.chain(link)) for link in tree.links),
        default=0.0,
    )
    if reach > 30:
        yield Finding(Level.WARNING, f"The robot is {reach:.0f} m long.", "Give lengths in metres.")
    unreal, oversized = [], []
    for joint in tree.joints:
        link = joint.child
        if (
            needed
            and joint.name in joints
            and joint.name not in base
            and mass_of(tree, link, joints) <= 0
        ):
            yield Finding(
                Level.ERROR,
                f"Link '{link}', which joint '{joint.name}' moves, has no mass.",
                f"Give it an <inertial>, {_OR_LEAVE_OUT}",
                link,
            )
        inertial = tree.links[link].find("inertial") if link in tree.links else None
        if inertial is None or not any(each.name in joints for each in tree.chain(link)):
            continue
        mass = numbers(inertial.find("mass"), "value", "0")[0]
        least, middle, most = np.linalg.eigvalsh(inertia_tensor(inertial))
        if least < -1e-3 * abs(most) - 1e-7:
            yield Finding(
                Level.ERROR,
                f"Link '{link}' has a negative principal moment of inertia, {least:.3g} kg m².",
                "Check the signs and the order of its six numbers against the CAD model.",
                link,
            )
        elif least + middle < 0.98 * most:
            unreal.append(link)
        elif (
            mass > 0 and most > 1e-4 and most > mass * (0.4 * reach) ** 2 and joint.name not in base
        ):
            oversized.append(link)
    if unreal:
        yield Finding(
            Level.WARNING,
            f"No body can have the inertia of {listing(unreal)}: one principal moment exceeds the "
            "sum of the other two.",
            "Take it from the CAD model again, about the centre of mass.",
        )
    if oversized:
        yield Finding(
            Level.WARNING,
            f"The inertia of {listing(oversized)} is too large for its mass and the robot's size. "
            "Gains scale with inertia, so the real joint may shake.",
            "Replace any placeholder, and give inertia in kg m².",
        )


def check_limits(
    tree: Tree, joints: Collection[str], config: Mapping[str, object]
) -> Iterator[Finding]:
    base = {joint.name for joint in planar_chain(tree)}
    left_out = _lacks_efforts(tree, joints)
    optional = config.get("drive", "effort") != "effort" or "limits.effort" in config
    for joint in tree.joints:
        if joint.name not in joints or not joint.moves:
            continue
        limit = joint.element.find("limit")
        lower, upper, effort, speed = (
            numbers(limit, key, "0")[0] for key in ("lower", "upper", "effort", "velocity")
        )
        lacking = []
        if (
            effort <= 0
            and joint.name not in base
            and not (optional and (left_out or limit is None))
        ):
            lacking.append("an effort limit")
        if speed <= 0 and "limits.velocity" not in config:
            lacking.append("a velocity limit")
        if joint.kind != "continuous" and not lower < upper:
            lacking.append("a range (`lower` and `upper`)")
        if lacking:
            *others, last = lacking
            yield Finding(
                Level.ERROR,
                f"Joint '{joint.name}' lacks {', '.join(others)}{' and ' * bool(others)}{last}.",
                f"Complete its <limit> from the data sheet, {_OR_LEAVE_OUT}",
                joint.name,
            )
        if joint.kind == "revolute" and 20 < max(-lower, upper) <= 720:
            yield Finding(
                Level.WARNING,
                f"Joint '{joint.name}' turns from {lower:g} to {upper:g} rad, which look like "
                "degrees.",
                "Give the range in radians, or the controller will not keep the joint from its "
                "stops.",
            )
        if speed > (50 if joint.turns else 10):
            yield Finding(
                Level.WARNING,
                f"Joint '{joint.name}' may move at {speed:g} {'rad' if joint.turns else 'm'}/s, "
                "which is no limit in practice.",
                "Give the real limit in the URDF, or in `limits.velocity`.",
            )


def check_meshes(tree: Tree, urdf: Path) -> Iterator[Finding]:
    names = sorted({mesh.get("filename", "") for mesh in tree.xml.iter("mesh")})
    if missing := [name for name in names if find_mesh(name, urdf) is None]:
        yield Finding(
            Level.NOTE,
            f"{len(missing)} of {len(names)} meshes were not found: {listing(missing, 1)}.",
            "Only rviz and the fitting of collision shapes need them: source their workspace.",
        )


def check_properties(tree: Tree) -> Iterator[Finding]:
    """An <opspace> block may hold attributes of any name, so a misspelt one is not refused."""
    for name in sorted(
        {name for mark in tree.xml.findall("opspace/joint") for name in mark.attrib}
    ):
        if name not in _PROPERTIES and (near := get_close_matches(name, _PROPERTIES, 1, 0.8)):
            yield Finding(
                Level.WARNING,
                f"Nothing reads the attribute '{name}' of the <opspace> block.",
                f"Did you mean '{near[0]}'?",
            )


def check_motors(robot: Robot) -> Iterator[Finding]:
    if not robot.joint_property("motor_inertia").any():
        yield Finding(
            Level.NOTE,
            "The description gives no motor inertia, which in a geared wrist exceeds the link's.",
            'Unless the drives compensate it, add <opspace><joint name="..." motor_inertia="..."/>'
            "</opspace>, with the rotor's inertia times the square of the gear ratio.",
        )
