"""Making contact with a surface, working on it, and leaving it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from opspace.sequence import Abort, Link, Steps, move_to_pose, wait, wait_until

STANDOFF = 0.02
"""Metres short of the surface at which the approach starts, and by which the tool retracts."""
_APPROACH_TIMEOUT = 60.0
_LONGEST_GAP = 1.0


def backed_off(
    position: ArrayLike, quaternion: ArrayLike, distance: float, axis: ArrayLike = (0, 0, 1)
) -> NDArray[np.float64]:
    """The point `distance` behind a pose whose unit `axis` points into the surface."""
    return np.asarray(position - Rotation.from_quat(quaternion).apply(np.multiply(distance, axis)))


def press(
    link: Link,
    position: ArrayLike,
    quaternion: ArrayLike,
    force: float,
    work: Callable[[], Steps],
    *,
    task: str = "tool",
    standoff: float = STANDOFF,
    axis: ArrayLike = (0, 0, 1),
) -> Steps:
    """Touch the surface near a pose along its `axis`, carry out `work` in contact, and retract."""
    for name, value in (("force", force), ("standoff", standoff)):
        if not 0 < value < np.inf:
            raise Abort("refused", f"the {name} must be a number above 0, not {value}")
    tool = link.task(task)
    above = backed_off(position, quaternion, standoff, axis)
    yield from move_to_pose(link, task, above, quaternion)
    yield from wait(link, 0.5, "tare")
    link.tare()
    yield from wait(link, 0.2, "tare")
    tool.set_wrench([*np.multiply(force, axis), 0, 0, 0])
    try:
        yield from wait_until(link, lambda: tool.phase == "contact", _APPROACH_TIMEOUT, "approach")
        yield from wait(link, 0.5, "settle")
        yield from in_contact(link, task, work())
    except Exception:
        yield from retract(link, task, standoff, axis=axis)
        raise
    yield from retract(link, task, standoff, axis=axis)


def touch(link: Link, task: str, set_targets: Callable[[], None]) -> Steps:
    """From where the robot stands: tare, call `set_targets` to ask for forces, and await contact.

    It suits a `contact` task as well as a `motion_force` one. After an abort the targets stay set.
    """
    yield from wait(link, 0.3, "tare")
    link.tare()
    set_targets()
    yield from wait_until(link, lambda: link.task(task).phase == "contact", 10.0, "approach")


def in_contact(link: Link, task: str, work: Steps) -> Steps:
    """The steps of `work`, which abort once the tool has been off the surface for a second."""
    tool, touched = link.task(task), link.time
    for status in work:
        if tool.phase == "contact":
            touched = link.time
        elif link.time - touched > _LONGEST_GAP:
            raise Abort("contact_lost", f"the tool was off the surface for {_LONGEST_GAP:g} s")
        yield status


def retract(
    link: Link, task: str = "tool", standoff: float = STANDOFF, *, axis: ArrayLike = (0, 0, 1)
) -> Steps:
    """Lift the tool off against its `axis`. Cancelling does not cut this short; a fault does."""
    tool = link.task(task)
    tool.set_wrench(np.zeros(6))
    position, quaternion = tool.pose
    clear = backed_off(position, quaternion, standoff, axis)
    while not link.fault:
        try:
            return (yield from move_to_pose(link, task, clear, quaternion, stage="retract"))
        except Abort as abort:
            if abort.cause != "cancelled":
                raise
