"""What is known of makers' arms beyond their descriptions. The figures are in presets.yaml."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from opspace.errors import ArgumentError


@dataclass(frozen=True)
class Figure:
    """A value, and where it comes from."""

    value: Any
    source: str


@dataclass(frozen=True)
class Preset:
    name: str
    arm: str
    match: str
    joints: int
    figures: Mapping[str, Figure]
    """Any of rate, adds_gravity, motor_inertia, friction and viscous_friction."""


@cache
def presets() -> dict[str, Preset]:
    entries = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    found = {}
    for name, entry in entries.items():
        about = [entry.pop(key) for key in ("arm", "match", "joints")]
        figures = {key: Figure(**figure) for key, figure in entry.items()}
        found[name] = Preset(name, about[0], about[1], about[2], figures)
    return found


def find_preset(name: str | None, robot_name: str, joints: int) -> Preset | None:
    """The preset `name`, or without a name the one that fits the robot. "none" gives None."""
    known = presets()
    if name is None:
        fitting = (p for p in known.values() if re.search(p.match, robot_name.lower()))
        return next((preset for preset in fitting if preset.joints == joints), None)
    if name == "none":
        return None
    if name not in known:
        raise ArgumentError(f"unknown preset '{name}'. Known: {', '.join(known)}, none")
    if known[name].joints != joints:
        raise ArgumentError(
            f"the preset '{name}' is for {known[name].joints} joints, but this arm has {joints}"
        )
    return known[name]
