"""The guarded move: advance until something is felt."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace.handles import MotionForceTask
from opspace.robot import Array
from opspace.sequence import Abort, Link, Status, Steps, blocking
from opspace.skills.compliance import Compliance, complying, tare_free
from opspace.skills.keys import number
from opspace.task import numbers

_FREE = 10.0  # N that the sensor may read before it is tared
_DEAD_BAND = 0.3  # N
_SURPLUS = 1.25  # It pushes this much harder than the force that ends it, or it would only near it.
_ASIDE = 0.01  # m by which a limit or an obstacle may turn the tool off its line
_STALL = 3.0  # s in which the tool must cover a tenth of what its speed would


@dataclass(frozen=True)
class Touch:
    """Where the tool was when it felt the force, in the root frame, and how far it had come."""

    position: Array
    quaternion: Array
    distance: float


def guarded_move(
    link: Link,
    direction: ArrayLike,
    distance: float,
    force: float = 5.0,
    *,
    speed: float = 0.005,
    task: str = "tool",
    stiffness: float = 2e5,
) -> Steps:
    """Move along any `direction` of the root frame until `force` is felt, and return the `Touch`.

    The controller bounds the force within its own tick, so a late link does not raise it. However
    the move ends, the tool then gives way until it is unloaded, and holds there. `stiffness` is
    that of the hardest contact to be expected.
    """
    tool = MotionForceTask.of(link, task)
    along = numbers(direction, "direction", 3)
    if not 0 < (length := np.linalg.norm(along)) < np.inf:
        raise Abort("refused", "the direction must be finite, and not zero")
    along = along / length
    distance, force = number("distance", distance, 1e-4, 10), number("force", force, 1, 1e4)
    speed, stiffness = number("speed", speed, 1e-4, 0.1), number("stiffness", stiffness, 100, 1e8)
    yield from tare_free(link, tool, _FREE)
    start, quaternion = tool.pose
    in_tool = Rotation.from_quat(quaternion).apply(along, inverse=True)
    compliance = Compliance(
        admittance=[0, 0, speed / (_SURPLUS * force), 0, 0, 0],
        max_speed=(speed, 0),
        dead_band=(_DEAD_BAND, 0),
        stiffness=(stiffness, stiffness),
        axes=Rotation.align_vectors([in_tool], [[0, 0, 1]])[0].as_quat(),
    )

    def advance() -> Steps:
        compliance.apply(tool, [0, 0, _SURPLUS * force + _DEAD_BAND, 0, 0, 0])
        mark, marked = 0.0, link.time
        while True:
            travelled = float((tool.pose[0] - start) @ along)
            if np.linalg.norm(tool.signal("compliance_wrench")[:3]) >= force:
                return Touch(*tool.pose, travelled)
            if travelled >= distance:
                raise Abort("no_contact", f"nothing bore {force:g} N within {distance:g} m")
            if travelled > mark + 0.1 * speed * _STALL:
                mark, marked = travelled, link.time
            aside = np.linalg.norm(tool.pose[0] - start - travelled * along)
            if aside > _ASIDE or link.time - marked > _STALL:
                blocker = blocking(link)
                raise Abort(
                    f"blocked:{blocker.name}" if blocker else "unreachable",
                    f"the tool was held back after {travelled * 1e3:.1f} mm, and felt nothing"
                    f"{f': {blocker}' if blocker else ''}",
                )
            yield Status("approach", max(travelled / distance, 0.0))

    return (yield from complying(link, tool, compliance, advance()))
