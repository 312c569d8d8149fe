"""What is known of makers' arms beyond their descriptions. The figures are in presets.yaml."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from opspace.errors import ArgumentError
from opspace.tree import Tree

LIMITS = ("effort_rate", "acceleration", "jerk", "deceleration", "speed_offset")
"""The figures that are keys of the configuration's `limits`."""


@dataclass(frozen=True)
class Figure:
    """A value, and where it comes from."""

    value: Any
    source: str

    @property
    def assumed(self) -> bool:
        return self.source.startswith("assumed")


@dataclass(frozen=True)
class Wrench:
    """The wrench that a maker's driver reports, always without the tool's weight."""

    interface: str
    """A pattern for the name of its sensor in `<ros2_control>`."""
    frames: Sequence[str]
    """Patterns for the link at which it is by default, the likeliest first."""
    cutoff: float
    """Hz, of the driver's filter."""
    sign: str = "surface_on_robot"
    zeros: str = "reading"
    dead_band: Sequence[float] = (0.0, 0.0)
    """N and N m, which the driver takes off each axis of the arm's base."""

    @property
    def delay(self) -> float:
        return 1 / (2 * np.pi * self.cutoff)


@dataclass(frozen=True)
class Preset:
    name: str
    arm: str
    match: str
    joints: Sequence[int]
    """The numbers of joints that such an arm may have; none for any number."""
    page: str
    figures: Mapping[str, Figure]
    variants: Sequence[Mapping[str, Any]] = ()

    def get(self, name: str, default: Any = None) -> Any:
        return self.figures[name].value if name in self.figures else default

    @property
    def wrench(self) -> Wrench | None:
        return Wrench(**self.get("wrench")) if "wrench" in self.figures else None

    def limits(self, drive: str) -> dict[str, Any]:
        """The keys of `limits` that keep an arm on this drive within the maker's."""
        idle = ("acceleration", "jerk") if drive == "effort" else ("effort_rate",)
        found = {name: self.get(name) for name in LIMITS if name in self.figures}
        for name in found.keys() & {"acceleration", "jerk"}:  # The arm refuses the limit itself.
            found[name] = np.round(0.98 * np.array(found[name]), 2).tolist()
        return {name: value for name, value in found.items() if name not in idle}

    def _for(self, names: str) -> "Preset":
        figures = self.figures
        for variant in self.variants:
            if re.search(variant["match"], names):
                figures = _with(figures, variant)
        return replace(self, figures=figures)


def _with(figures: Mapping[str, Figure], entry: Mapping[str, Any]) -> dict[str, Figure]:
    """A mapping in `entry` is a figure, and a null removes one."""
    kept = {name: figure for name, figure in figures.items() if name not in entry}
    return kept | {name: Figure(**each) for name, each in entry.items() if isinstance(each, dict)}


@cache
def presets() -> dict[str, Preset]:
    entries = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    found: dict[str, Preset] = {}
    for name, entry in entries.items():
        base = found[entry["like"]] if "like" in entry else Preset("", "", "", (), "", {})
        about = {
            key: entry[key]
            for key in ("arm", "match", "joints", "page", "variants")
            if key in entry
        }
        found[name] = replace(base, name=name, figures=_with(base.figures, entry), **about)
    return found


def find_preset(name: str | None, names: str, joints: int) -> Preset | None:
    """The preset `name`, or without one the last that fits the robot's `names`. "none" is None."""
    known, names = presets(), names.lower()
    fitting = [each for each in known.values() if joints in (each.joints or [joints])]
    if name is None:
        return next((p._for(names) for p in reversed(fitting) if re.search(p.match, names)), None)
    if name == "none":
        return None
    if name not in known:
        raise ArgumentError(f"unknown preset '{name}'. Known: {', '.join(known)}, none")
    if known[name] not in fitting:
        counts = " or ".join(map(str, known[name].joints))
        raise ArgumentError(
            f"the preset '{name}' is for {counts} joints, but this arm has {joints}"
        )
    return known[name]._for(names)


def preset_of(tree: Tree, arm: Sequence[str], name: str | None = None) -> Preset | None:
    """The preset `name`, or the one that the description names, or else the one that it looks like.

    `arm` has the names of the arm's joints.
    """
    plugins = [each.text or "" for each in tree.xml.findall("ros2_control/hardware/plugin")]
    devices = [each.get("name", "") for each in tree.xml.findall("ros2_control/gpio")]
    names = " ".join([tree.xml.get("name", ""), *arm, *plugins, *devices])
    return find_preset(name or marked(tree, "preset"), names, len(arm))


def marked(tree: Tree, attribute: str) -> str | None:
    """An attribute of `<opspace preset="NAME" wrench="driver">`, which `opspace init` writes."""
    blocks = tree.xml.findall(f"opspace[@{attribute}]")
    return blocks[-1].get(attribute) if blocks else None


def force_interfaces(tree: Tree) -> list[str]:
    """The names of the force sensors in `<ros2_control>`."""
    found = tree.xml.findall("ros2_control/sensor/state_interface[@name='force.x']/..")
    return [sensor.get("name", "") for sensor in found]


def scaling_interface(tree: Tree, preset: Preset) -> str | None:
    """The full name of the state interface that reports the speed scaling, if there is one."""
    offered = (
        f"{part.get('name')}/{interface.get('name')}"
        for part in tree.xml.findall("ros2_control/*")
        for interface in part.findall("state_interface")
    )
    suffix = preset.get("speed_scaling")
    return next((name for name in offered if suffix and name.endswith(suffix)), None)
