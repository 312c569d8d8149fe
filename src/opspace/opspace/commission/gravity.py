"""Whether the drives add gravity, from the efforts with which the controller holds the arm."""

from dataclasses import dataclass

import numpy as np

from opspace.commission.plan import Plan
from opspace.robot import Array

_TOLERANCE = 0.3  # of the arm's weight: wrong masses, and a tool that the description lacks
_LEAST_DOUBT = 0.005  # of an effort limit


@dataclass(frozen=True)
class GravityCheck:
    """`carried` is the fraction of the arm's weight that the commands did not have to hold."""

    carried: float
    doubt: float
    """How much of that friction could explain."""

    @property
    def conclusive(self) -> bool:
        return self.doubt < _TOLERANCE

    @property
    def adds_gravity(self) -> bool | None:
        """None if the efforts fit neither answer, or both."""
        answer = self.carried > 0.5
        return answer if self.conclusive and abs(self.carried - answer) < _TOLERANCE else None


def check_gravity(plan: Plan, command: Array, gravity: Array, friction: Array) -> GravityCheck:
    """From each joint's mean command and modelled weight, and the friction that may be in them."""
    weight = float(gravity @ gravity)
    if weight < 1e-12:
        return GravityCheck(0.0, np.inf)
    limits = np.asarray(plan.settings["limits.effort"])
    unknown = np.maximum(friction, _LEAST_DOUBT * np.where(np.isfinite(limits), limits, 0))
    return GravityCheck(
        1 - float(command @ gravity) / weight, float(unknown @ np.abs(gravity)) / weight
    )
