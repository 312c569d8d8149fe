"""Polishing: move, tare, approach, follow a path in contact, and retract."""

from numpy.typing import ArrayLike

from opspace.paths import Path, follow
from opspace.sequence import Link, Steps
from opspace.skills.pressing import STANDOFF, press


def polish(
    link: Link,
    path: Path,
    force: float = 10.0,
    *,
    task: str = "tool",
    standoff: float = STANDOFF,
    axis: ArrayLike = (0, 0, 1),
) -> Steps:
    """Polish along a path whose `axis` points into the surface, pressing with `force` newtons.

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
        axis=axis,
    )
