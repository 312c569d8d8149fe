"""The search pattern."""

import math
from collections.abc import Generator

import numpy as np

from opspace.robot import Array


def spiral(
    radius: float, pitch: float, aspect: float, speed: float, turn_rate: float
) -> Generator[tuple[Array, Array, float], float, None]:
    """An Archimedean spiral out to `radius`, and then once around at that radius.

    Send it the time since the last point. It gives the next point, its velocity and the fraction
    done. `aspect` squeezes the second axis, for an opening that is long that way. The point moves
    at `speed`, but turns no faster than `turn_rate` (rad/s), which an arm could not follow.
    """
    growth = pitch / math.tau
    end = radius / growth + math.tau
    scale = np.array([1.0, aspect])
    angle = 0.0
    while angle < end:
        outward = np.array([math.cos(angle), math.sin(angle)])
        around = np.array([-outward[1], outward[0]])
        distance = min(growth * angle, radius)
        tangent = scale * (distance * around + (growth if distance < radius else 0.0) * outward)
        rate = min(turn_rate, speed / max(math.hypot(*tangent), 1e-12))
        angle += rate * (yield scale * distance * outward, rate * tangent, angle / end)
