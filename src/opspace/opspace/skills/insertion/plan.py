"""What a sequence is told about an insertion: the payload's lugs, and how hard and far to try."""

import math
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opspace.config import load_config
from opspace.errors import ConfigError
from opspace.robot import Array
from opspace_core import unknown_name

PLAN_FORMAT = 1


def _within(low: float, high: float, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Plan:
    """Points and directions are in the guided task's frame. docs/insertion.md explains each key."""

    lug: ArrayLike
    axis: ArrayLike
    slide_axis: ArrayLike
    depth: float = _within(1e-4, 1)
    catch_depth: float = _within(1e-5, 1)
    press_force: float = _within(0.1, 1e5)
    side_force: float = _within(0.1, 1e5)
    max_force: float = _within(0.1, 1e6)
    search_radius: float = _within(1e-5, 1)
    search_pitch: float = _within(1e-5, 1)
    second_lug: ArrayLike | None = None
    search_angle: float = _within(0, 0.5, 0.0)
    search_aspect: float = _within(0, 1, 1.0)
    slide: float = _within(0, 2, 0.0)
    locate: bool = False
    friction: float = _within(0, 2, 0.3)
    speed: float = _within(1e-4, 0.5, 0.01)
    bandwidth: float = _within(0.01, 20, 2.0)
    dwell: float = _within(0.05, 10, 0.3)
    approach_distance: float = _within(1e-3, 2, 0.1)
    retry_shift: float = _within(1e-4, 0.5, 0.008)
    max_attempts: int = _within(1, 100, 4)
    timeout: float = _within(0.1, 3600, 120.0)
    task: str = "tool"

    def __post_init__(self) -> None:
        for key in fields(self):
            if "range" in key.metadata:
                number = _number(key.name, getattr(self, key.name), *key.metadata["range"])
                if key.type is int and not number.is_integer():
                    raise ConfigError(f"{key.name} must be a whole number, not {number}")
                object.__setattr__(self, key.name, int(number) if key.type is int else number)
        if not isinstance(self.locate, bool):
            raise ConfigError(f"locate must be true or false, not {self.locate!r}")
        if not isinstance(self.task, str):
            raise ConfigError(f"task must be the name of a task, not {self.task!r}")
        if self.catch_depth >= self.depth / 2:
            raise ConfigError(f"depth must be more than twice catch_depth, {self.catch_depth:g} m")
        push = math.hypot(self.press_force, self.side_force)
        if self.max_force <= push:
            raise ConfigError(f"max_force must be above the {push:.4g} N that the plan pushes with")
        if len(self.tips) == 2 and self.reach < 1e-3:
            raise ConfigError("the two lugs must lie apart along slide_axis")

    @classmethod
    def load(cls, path: Path | str) -> "Plan":
        """Read a plan from a YAML file."""
        content = load_config(path)
        try:
            return cls._from_mapping(content)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None

    @classmethod
    def _from_mapping(cls, values: dict[str, Any]) -> "Plan":
        if (found := values.pop("format", PLAN_FORMAT)) != PLAN_FORMAT:
            raise ConfigError(f"this version reads format {PLAN_FORMAT}, not {found!r}")
        names = [key.name for key in fields(cls)]
        for key in values:
            if key not in names:
                raise ConfigError(unknown_name("key", key, names))
        if missing := [
            k.name for k in fields(cls) if k.default is MISSING and k.name not in values
        ]:
            raise ConfigError(f"missing: {', '.join(missing)}")
        return cls(**values)

    @cached_property
    def axes(self) -> Array:
        """The mating frame's axes as columns: across, along the slot, and inward."""
        inward = _vector("axis", self.axis)
        along = _vector("slide_axis", self.slide_axis)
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
        return np.array([_vector(name, getattr(self, name)) for name in names])


def _number(name: str, value: Any, low: float, high: float) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        raise ConfigError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return number


def _vector(name: str, value: Any) -> Array:
    try:
        vector = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        vector = np.empty(0)
    if vector.shape != (3,) or not (np.abs(vector) <= 10).all():
        raise ConfigError(f"{name} must be three numbers from -10 to 10, not {value!r}")
    return vector
