"""Fills the templates beside this file."""

import re
from collections.abc import Iterable
from importlib import resources

import numpy as np
import yaml
from numpy.typing import ArrayLike


def fill(name: str, /, **values: str) -> str:
    """Replaces each @KEY@. A line that holds only a key with no text is dropped."""
    path = resources.files("opspace_sim.starter") / "templates" / f"{name}.in"
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    text = "".join(line for line in lines if values.get(line.strip("@\n")) != "")
    return re.sub(r"@([A-Z_]+)@", lambda found: values[found[1]], text)


def yaml_names(names: Iterable[str]) -> str:
    return yaml.safe_dump(
        list(names), default_flow_style=True, allow_unicode=True, width=88
    ).strip()


def yaml_name(name: str) -> str:
    return yaml_names([name])[1:-1]


def numbers(values: ArrayLike, decimals: int = 4) -> str:
    return str((np.round(np.asarray(values, dtype=float), decimals) + 0.0).tolist())
