"""What a sequence is told about a peg and its hole, and the geometry that follows from that."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace.errors import ConfigError
from opspace.robot import Array
from opspace.skills.keys import Keys, vector, within

_MOST_AIMS = 61


@dataclass(frozen=True)
class Peg(Keys):
    """A peg and its hole. Sizes are in metres; docs/insertion.md explains each key."""

    diameter: float = within(1e-3, 1)
    clearance: float = within(0, 0.1)
    depth: float = within(1e-3, 1)
    uncertainty: float = within(0, 1)
    _: KW_ONLY
    position: ArrayLike | None = None
    quaternion: ArrayLike | None = None
    tip: ArrayLike = (0.0, 0.0, 0.0)
    axis: ArrayLike = (0.0, 0.0, 1.0)
    square: bool = False
    through: bool = False
    angle_uncertainty: float = within(0, 0.1, math.radians(1))
    chamfer: float = within(0, 0.1, 0.001)
    tolerance: float = within(1e-5, 0.1, 0.0005)
    press_force: float = within(4, 1e4, 16.0)
    max_force: float = within(4, 1e5, 80.0)
    speed: float = within(1e-4, 0.1, 0.006)
    stiffness: float = within(1e2, 1e8, 2e5)
    approach_distance: float = within(1e-3, 2, 0.03)
    max_attempts: int = within(0, 200, 0)
    timeout: float = within(0.1, 3600, 120.0)
    task: str = "tool"

    def __post_init__(self) -> None:
        self.check_keys()
        vector("tip", self.tip)
        if not np.linalg.norm(vector("axis", self.axis)) > 1e-6:
            raise ConfigError("axis must be a direction, not zero")
        if self.position is not None:
            vector("position", self.position, most=1e4)
        if self.quaternion is not None:
            length = np.linalg.norm(vector("quaternion", self.quaternion, 4))
            if abs(length - 1) > 0.1:
                raise ConfigError(f"quaternion must be of unit length, not {length:.3g}")
        if self.max_force <= 1.5 * self.press_force:
            raise ConfigError(f"max_force must be above {1.5 * self.press_force:g} N")
        if self.clearance > self.diameter / 5:
            raise ConfigError("clearance must be at most a fifth of the diameter; both are in m")
        if self.depth - self.tolerance < (least := 2 * self.dip + self.chamfer):
            raise ConfigError(
                f"depth must be at least {least + self.tolerance:.2g} m, or a peg that leans on the"
                " hole's edge could pass for a seated one"
            )
        if self.uncertainty > 4 * self.diameter or len(self.aims) > _MOST_AIMS:
            raise ConfigError(
                f"an uncertainty of {self.uncertainty:g} m would take over {_MOST_AIMS} attempts;"
                " locate the hole to within the peg's diameter"
            )

    @cached_property
    def axes(self) -> Rotation:
        """The peg's frame in the task's: z along the peg, and x to a square's corner."""
        along = Rotation.align_vectors([self.axis], [[0, 0, 1]])[0]
        return along * Rotation.from_rotvec([0, 0, self.square * math.pi / 4])

    @property
    def reach(self) -> float:
        """From the peg's axis to the edge that leads."""
        return self.diameter / 2 * (math.sqrt(2) if self.square else 1)

    @property
    def lean(self) -> float:
        """The angle by which the peg leans: enough that the lowest point of its rim is known."""
        return math.radians(3) + 2 * self.angle_uncertainty

    @property
    def dip(self) -> float:
        """How far that point is then ahead of the end face's centre."""
        return self.reach * math.sin(self.lean)

    @property
    def capture(self) -> float:
        """The radius about its aim within which one attempt finds the hole."""
        return min(self.uncertainty, self.diameter / 4)

    @property
    def setback(self) -> float:
        """How far short of its aim the peg lands: on the plate, with its low edge over the hole."""
        margin = 1.25 * max(self.dip, self.chamfer + self.clearance)
        return (self.capture + margin) * self.reach / (self.diameter / 2)

    @property
    def standoff(self) -> float:
        """The height of the end face's centre at which the approach starts."""
        return self.uncertainty + self.dip + 0.0005

    @cached_property
    def aims(self) -> Array:
        """Points of a triangular lattice whose captures cover the uncertainty, nearest first."""
        if self.uncertainty <= self.capture:
            return np.zeros((1, 2))
        spacing, reach = math.sqrt(3) * self.capture, self.uncertainty + self.capture
        steps = np.arange(-(count := math.ceil(reach / spacing * 1.2)), count + 1)
        points = spacing * np.add.outer(steps, steps * np.exp(1j * math.pi / 3)).ravel()
        points = points[np.lexsort((np.angle(points), np.abs(points).round(9)))]
        points = points[np.abs(points) < reach - 1e-9]
        return np.column_stack([points.real, points.imag])
