"""What a sequence is told about an insertion: the payload's lugs, and how hard and far to try."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opspace.errors import ConfigError
from opspace.robot import Array
from opspace.skills.keys import Keys, vector, within


@dataclass(frozen=True)
class Plan(Keys):
    """Points and directions are in the guided task's frame. docs/insertion.md explains each key."""

    lug: ArrayLike
    axis: ArrayLike
    slide_axis: ArrayLike
    depth: float = within(1e-4, 1)
    catch_depth: float = within(1e-5, 1)
    press_force: float = within(0.1, 1e5)
    side_force: float = within(0.1, 1e5)
    max_force: float = within(0.1, 1e6)
    search_radius: float = within(1e-5, 1)
    search_pitch: float = within(1e-5, 1)
    second_lug: ArrayLike | None = None
    search_angle: float = within(0, 0.5, 0.0)
    search_aspect: float = within(0, 1, 1.0)
    slide: float = within(0, 2, 0.0)
    locate: bool = False
    friction: float = within(0, 2, 0.3)
    speed: float = within(1e-4, 0.5, 0.01)
    bandwidth: float = within(0.01, 20, 2.0)
    dwell: float = within(0.05, 10, 0.3)
    approach_distance: float = within(1e-3, 2, 0.1)
    retry_shift: float = within(1e-4, 0.5, 0.008)
    max_attempts: int = within(1, 100, 4)
    timeout: float = within(0.1, 3600, 120.0)
    task: str = "tool"

    def __post_init__(self) -> None:
        self.check_keys()
        if self.catch_depth >= self.depth / 2:
            raise ConfigError(f"depth must be more than twice catch_depth, {self.catch_depth:g} m")
        push = math.hypot(self.press_force, self.side_force)
        if self.max_force <= push:
            raise ConfigError(f"max_force must be above the {push:.4g} N that the plan pushes with")
        if len(self.tips) == 2 and self.reach < 1e-3:
            raise ConfigError("the two lugs must lie apart along slide_axis")

    @cached_property
    def axes(self) -> Array:
        """The mating frame's axes as columns: across, along the slot, and inward."""
        inward = vector("axis", self.axis)
        along = vector("slide_axis", self.slide_axis)
        across = np.cross(along, inward)
        if not np.linalg.norm(across) > 0.99 * np.linalg.norm(along) * np.linalg.norm(inward):
            raise ConfigError("axis and slide_axis must be directions at right angles")
        axes = np.column_stack([across, np.cross(inward, across), inward])
        return np.asarray(axes / np.linalg.norm(axes, axis=0))

    @cached_property
    def centre(self) -> Array:
        """The mating frame's origin: between the lugs, as far inward as the longest."""
        lugs = self._lugs() @ self.axes
        return np.asarray(self.axes @ [*lugs[:, :2].mean(axis=0), lugs[:, 2].max()])

    @cached_property
    def tips(self) -> Array:
        """The lugs' tips in the mating frame."""
        return np.asarray((self._lugs() - self.centre) @ self.axes)

    @cached_property
    def reach(self) -> float:
        """From the origin to a lug, along the slot."""
        return float(np.abs(self.tips[:, 1]).max())

    def _lugs(self) -> Array:
        names = ["lug"] if self.second_lug is None else ["lug", "second_lug"]
        return np.array([vector(name, getattr(self, name)) for name in names])
