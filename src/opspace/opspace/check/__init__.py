"""What would go wrong with a robot's description or a configuration, and how to mend it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from opspace import ArgumentError, Controller, OpspaceError, Robot
from opspace.check import base, collisions, configuration, description, maker, strength
from opspace.check.finding import Finding, Level
from opspace.config import Value, load_config
from opspace.errors import FileError
from opspace.task import numbers
from opspace.text import PathLike
from opspace.tree import Tree
from opspace.urdf import read_urdf

__all__ = ["Finding", "Level", "check"]

_TOOL_NAME = re.compile(
    r"(^|_)(tool0?|tcp|ee|eef|end_?effector|gripper_frame)(_link|_frame)?$", re.IGNORECASE
)


def check(
    urdf: PathLike,
    config: PathLike | None = None,
    *,
    frame: str | None = None,
    start: Sequence[float] | None = None,
    mappings: Mapping[str, object] | None = None,
) -> list[Finding]:
    """The findings, gravest first. A file that cannot be read at all raises `FileError`.

    Without `config`, the robot is checked with the defaults, controlling `frame`.
    """
    if config is not None and frame is not None:
        raise ArgumentError("give a configuration or a frame, not both")
    findings: list[Finding] = []
    try:
        text = read_urdf(urdf, mappings)
        keys = None if config is None else load_config(config)
        findings += configuration.check_manager(config, keys or {})
        findings += configuration.check_leading_zeros(config)
        for finding in _findings(Path(urdf), text, keys, frame, start):
            findings.append(finding)
    except (FileError, ArgumentError):
        raise
    except OpspaceError as error:
        # The controller stops at its first objection, which may be one of those found already.
        if not any(finding.explains(error) for finding in findings):
            reason = str(error) + "." * (not str(error).endswith((".", "?")))
            findings.append(Finding(Level.ERROR, f"The controller refuses to start: {reason}"))
    return sorted(findings, key=lambda finding: finding.level)


def _findings(
    path: Path,
    urdf: str,
    config: dict[str, Value] | None,
    frame: str | None,
    start: Sequence[float] | None,
) -> Iterator[Finding]:
    tree = Tree(urdf)
    joints = [joint.name for joint in tree.joints if joint.moves and joint.mimic is None]
    keys = config or {}
    drive: dict[str, Value] = (
        {"drive": "position"} if config is None and description.lacks_dynamics(tree, joints) else {}
    )
    if isinstance(listed := keys.get("joints"), list) and listed:
        joints = [str(name) for name in listed]
    elif frame in tree.links:
        joints = [joint.name for joint in tree.chain(frame) if joint.name in joints]
    yield from description.check_inertias(tree, joints, keys | drive)
    yield from description.check_limits(tree, joints, keys | drive)
    yield from base.check_base(tree, joints)
    yield from description.check_properties(tree)
    yield from description.check_meshes(tree, path)

    gravity = numbers(keys["gravity"], "gravity", 3) if "gravity" in keys else None
    robot = Robot(urdf, joints if keys.get("joints") or frame in tree.links else None, gravity)
    robot.path = path.expanduser().absolute()
    if config is None:
        tip = frame or _likely_tool(tree)
        if frame is None:
            yield Finding(Level.NOTE, f"'{tip}' is taken for the tool.", "Name yours with --frame.")
        config = {"tasks": ["tool"], "tool.type": "motion_force", "tool.frame": tip, **drive}
        if drive:
            yield Finding(
                Level.NOTE,
                "The description has kinematics alone.",
                "That is enough for `drive: position` or `velocity`.",
            )
    controller = Controller(robot, config)
    yield from configuration.check_bandwidths(controller)
    yield from configuration.check_frames(controller, tree)
    yield from configuration.check_force_sensors(controller, tree)
    yield from configuration.check_force_laws(controller)
    yield from configuration.check_interfaces(controller, tree)
    if keys:
        yield from maker.check_maker(controller, tree)
    if controller.drive == "effort":
        yield from description.check_motors(robot)
    pose, origin = configuration.start_pose(controller, tree, start)
    if not np.isfinite(pose).all():
        raise ArgumentError("the start pose must be finite")
    yield from strength.check_strength(controller, pose, origin)
    yield from strength.check_friction(controller, tree)
    yield from configuration.check_start(controller, pose, origin)
    yield from collisions.check_collisions(controller, tree, robot.path, pose, origin)


def _likely_tool(tree: Tree) -> str:
    named = [
        link
        for link in tree.links
        if _TOOL_NAME.search(link) and any(joint.moves for joint in tree.chain(link))
    ]
    return max(named or tree.links, key=lambda link: _depth(tree, link))


def _depth(tree: Tree, link: str) -> tuple[int, int]:
    """Orders links so that the tip of the longest limb, but not of a finger, comes last."""
    chain = tree.chain(link)
    moving = [joint for joint in chain if joint.moves]
    outer = moving[min(5, max(0, len(moving) - 3)) :]
    in_finger = any(sum(j.moves for j in tree.children[joint.parent]) > 1 for joint in outer)
    return (0 if in_finger else len(moving)), len(chain)
