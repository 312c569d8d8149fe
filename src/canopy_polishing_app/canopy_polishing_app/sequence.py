"""The polishing sequence: move, tare, approach, polish, retract. It needs no ROS and no MuJoCo."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from opspace.paths import Path, follow
from opspace.sequence import Abort, Link, Steps, move_to_pose, wait, wait_until
from scipy.spatial.transform import Rotation

STANDOFF = 0.02
"""Metres short of the path at which the approach starts, and by which the tool retracts."""
_APPROACH_TIMEOUT = 60.0
_LONGEST_GAP = 1.0


def backed_off(position: ArrayLike, quaternion: ArrayLike, distance: float) -> NDArray[np.float64]:
    """The point `distance` behind a pose whose z axis points into the surface."""
    return np.asarray(position - Rotation.from_quat(quaternion).apply([0, 0, distance]))


def polish(
    link: Link, path: Path, force: float = 10.0, *, task: str = "tool", standoff: float = STANDOFF
) -> Steps:
    """Polish along a path whose z axes point into the surface, pressing with `force` newtons.

    The path need only be near the surface: the force axes project it there. The tool moves to its
    start in a straight line. A cancelled or failed run retracts the tool before it ends.
    """
    position, quaternion = path.at(0.0)[:2]
    return press(
        link,
        position,
        quaternion,
        force,
        lambda: follow(link, task, path, "polish"),
        task=task,
        standoff=standoff,
    )


def press(
    link: Link,
    position: ArrayLike,
    quaternion: ArrayLike,
    force: float,
    work: Callable[[], Steps],
    *,
    task: str = "tool",
    standoff: float = STANDOFF,
) -> Steps:
    """Touch the surface near a pose, carry out `work` in contact, and retract."""
    for name, value in (("force", force), ("standoff", standoff)):
        if not 0 < value < np.inf:
            raise Abort("refused", f"the {name} must be a number above 0, not {value}")
    tool = link.task(task)
    yield from move_to_pose(link, task, backed_off(position, quaternion, standoff), quaternion)
    yield from wait(link, 0.5, "tare")
    link.tare()
    yield from wait(link, 0.2, "tare")
    tool.set_wrench([0, 0, force, 0, 0, 0])
    try:
        yield from wait_until(link, lambda: tool.phase == "contact", _APPROACH_TIMEOUT, "approach")
        yield from wait(link, 0.5, "settle")
        yield from _in_contact(link, task, work())
    except Exception:
        yield from _retract(link, task, standoff)
        raise
    yield from _retract(link, task, standoff)


def _in_contact(link: Link, task: str, work: Steps) -> Steps:
    tool, touched = link.task(task), link.time
    for status in work:
        if tool.phase == "contact":
            touched = link.time
        elif link.time - touched > _LONGEST_GAP:
            raise Abort("contact_lost", f"the tool was off the surface for {_LONGEST_GAP:g} s")
        yield status


def _retract(link: Link, task: str, standoff: float) -> Steps:
    """Lift the tool off along its axis. Cancelling does not cut this short; a fault does."""
    tool = link.task(task)
    tool.set_wrench(np.zeros(6))
    position, quaternion = tool.pose
    clear = backed_off(position, quaternion, standoff)
    while not link.fault:
        try:
            return (yield from move_to_pose(link, task, clear, quaternion, stage="retract"))
        except Abort as abort:
            if abort.cause != "cancelled":
                raise
