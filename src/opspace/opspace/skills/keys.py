"""The settings of a skill: their ranges, and reading them from a file."""

import math
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from opspace.config import load_config
from opspace.errors import ConfigError
from opspace.robot import Array
from opspace_core import unknown_name

PLAN_FORMAT = 1


def within(low: float, high: float, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Keys:
    """The base of a plan, whose fields are its keys."""

    def check_keys(self) -> None:
        for key in fields(self):
            value = getattr(self, key.name)
            if "range" in key.metadata:
                given = number(key.name, value, *key.metadata["range"])
                if key.type is int and not given.is_integer():
                    raise ConfigError(f"{key.name} must be a whole number, not {given}")
                object.__setattr__(self, key.name, int(given) if key.type is int else given)
            elif key.type is bool and not isinstance(value, bool):
                raise ConfigError(f"{key.name} must be true or false, not {value!r}")
            elif key.type is str and not isinstance(value, str):
                raise ConfigError(f"{key.name} must be the name of a {key.name}, not {value!r}")

    @classmethod
    def load(cls, path: Path | str) -> Self:
        """Read a plan from a YAML file."""
        content = load_config(path)
        try:
            return cls._from_mapping(content)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None

    @classmethod
    def _from_mapping(cls, values: dict[str, Any]) -> Self:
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


def number(name: str, value: Any, low: float, high: float) -> float:
    try:
        given = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        given = math.nan
    if not low <= given <= high:
        raise ConfigError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return given


def vector(name: str, value: Any, size: int = 3, most: float = 10) -> Array:
    try:
        given = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        given = np.empty(0)
    if given.shape != (size,) or not (np.abs(given) <= most).all():
        count = {3: "three", 4: "four"}[size]
        raise ConfigError(
            f"{name} must be {count} numbers from {-most:g} to {most:g}, not {value!r}"
        )
    return given
