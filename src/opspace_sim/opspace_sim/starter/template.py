"""Fills the templates beside this file."""

import re
from importlib import resources

import numpy as np
from numpy.typing import ArrayLike


def fill(name: str, /, **values: str) -> str:
    """Replaces each @KEY@. A line that holds only a key with no text is dropped."""
    path = resources.files("opspace_sim.starter") / "templates" / f"{name}.in"
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    text = "".join(line for line in lines if values.get(line.strip("@\n")) != "")
    return re.sub(r"@([A-Z_]+)@", lambda found: values[found[1]], text)


def numbers(values: ArrayLike, decimals: int = 4) -> str:
    return str((np.round(np.asarray(values, dtype=float), decimals) + 0.0).tolist())
