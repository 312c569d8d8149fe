"""The user's description: which of its joints to control, and how to include it unchanged."""

import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from opspace.check.base import is_differential, mobile_base, planar_chain
from opspace.check.description import lacks_dynamics
from opspace.presets import Preset, Wrench, force_interfaces, preset_of
from opspace.tree import Tree, numbers
from opspace.urdf import read_urdf

import opspace_core
from opspace import ArgumentError, ModelError, OpspaceError
from opspace_sim.errors import unknown
from opspace_sim.starter.drivetrain import Drivetrain
from opspace_sim.starter.mobile import BASE_SPEED, on_holonomic_base
from opspace_sim.starter.template import fill

COPY = "description.urdf"
SHAPES = "collision.xacro"
_ABOUT_MAKER = "  <!-- The twin imitates this preset's driver, and `opspace check` goes by it. -->"
_DRIVES = ("effort", "position", "velocity")


@dataclass(frozen=True)
class Choices:
    """What the user says of the hardware. None leaves it to the description and the preset."""

    drive: str | None = None
    rate: float | None = None
    preset: str | None = None
    srdf: Path | None = None
    sensor: str | None = None
    """The link of a force sensor that is used in the place of the driver's own wrench."""

    def __post_init__(self) -> None:
        if self.drive not in (None, *_DRIVES):
            raise unknown("drive", str(self.drive), _DRIVES)
        if self.rate is not None and not 10 <= self.rate <= 20_000:
            raise ArgumentError(f"--rate must be from 10 to 20000 Hz, not {self.rate:g}")


@dataclass(frozen=True)
class Source:
    path: Path
    mappings: Mapping[str, str]
    urdf: str
    tree: Tree
    frame: str
    joints: list[str]
    base: list[str]
    base_added: bool
    """Whether `urdf` has a base that the file lacks."""
    choices: Choices = field(default_factory=Choices)

    @property
    def arm(self) -> list[str]:
        return [name for name in self.joints if name not in self.base]

    @property
    def differential(self) -> bool:
        return bool(self.base) and is_differential(self.tree)

    @cached_property
    def preset(self) -> Preset | None:
        return preset_of(self.tree, self.arm, self.choices.preset)

    def figure(self, name: str, default: Any = None) -> Any:
        return self.preset.get(name, default) if self.preset else default

    @property
    def rate(self) -> float:
        return self.choices.rate or float(self.figure("rate", 1000))

    @property
    def mount(self) -> str:
        """The link that the arm's first joint stands on."""
        return next(joint.parent for joint in self.tree.joints if joint.name == self.arm[0])

    @property
    def drivetrain(self) -> Drivetrain:
        marked: dict[str, set[str]] = {}
        for mark in self.tree.xml.findall("opspace/joint"):
            marked.setdefault(mark.get("name", ""), set()).update(mark.attrib)
        joints = {joint.name: joint for joint in self.tree.joints}
        return Drivetrain.of(self.tree, [joints[name] for name in self.arm], marked, self.preset)

    @property
    def has_hardware(self) -> bool:
        return self.tree.xml.find("ros2_control") is not None

    @property
    def drive(self) -> str:
        """The user's choice, or the best command that the hardware takes for the whole arm."""
        offered = {
            (joint.get("name"), interface.get("name"))
            for joint in self.tree.xml.findall("ros2_control/joint")
            for interface in joint.findall("command_interface")
        }
        if self.differential and not offered:  # ROS 1 says the same in its transmissions.
            offered = {
                (joint.get("name"), drive)
                for joint in self.tree.xml.findall("transmission/joint")
                for interface in joint.findall("hardwareInterface")
                for drive in _DRIVES
                if f"{drive}jointinterface" in (interface.text or "").lower()
            }
        fitting = _DRIVES[1:] if lacks_dynamics(self.tree, self.joints) else _DRIVES
        # A description may offer commands that its driver or its robot refuses.
        best = [drive for drive in self.figure("drives", fitting) if drive in fitting]
        possible = (d for d in best if all((name, d) in offered for name in self.arm))
        return self.choices.drive or next(possible, best[0])

    @property
    def reports_velocities(self) -> bool:
        path = "state_interface[@name='velocity']"
        joints = self.tree.xml.findall("ros2_control/joint")
        return all(j.find(path) is not None for j in joints if j.get("name") in self.joints)

    def _interfaces(self, makers: bool) -> list[str]:
        """The force sensors of `<ros2_control>` that are, or are not, the maker's own wrench."""
        pattern = self.figure("wrench", {}).get("interface")
        names = force_interfaces(self.tree)
        return [name for name in names if bool(pattern and re.search(pattern, name)) == makers]

    @property
    def wrench(self) -> Wrench | None:
        """The driver's own wrench, unless there is a better sensor or the driver may lack it."""
        if self.preset is None or self.choices.sensor or self._interfaces(makers=False):
            return None
        likely = self.choices.preset or not self.figure("other_driver")
        there = self._interfaces(makers=True) if self.has_hardware else likely
        return self.preset.wrench if there else None

    @property
    def sensor_frame(self) -> str:
        patterns = self.wrench.frames if self.wrench else ()
        beyond = [link for link in self.tree.links if self._last_joint(link) == self.arm[-1]]
        found = (link for pattern in patterns for link in beyond if re.search(pattern, link))
        return self.choices.sensor or next(found, self.frame)

    def _last_joint(self, link: str) -> str | None:
        return next((joint.name for joint in reversed(self.tree.chain(link)) if joint.moves), None)

    @property
    def sensor_interface(self) -> str | None:
        """The name of the force sensor among the hardware's interfaces, if it is there."""
        if not self.has_hardware:
            return "force_sensor"
        return next(iter(self._interfaces(makers=self.wrench is not None)), None)

    def joint_numbers(self, tag: str, attribute: str) -> list[float]:
        """One attribute for each of `joints`; zero where it is absent."""
        elements = {joint.name: joint.element.find(tag) for joint in self.tree.joints}
        return [float(numbers(elements[name], attribute, "0")[0]) for name in self.joints]

    def speed_limits(self) -> list[float] | None:
        """Every joint's, if the base lacks some; otherwise the URDF's will do."""
        given = dict(zip(self.joints, self.joint_numbers("limit", "velocity"), strict=True))
        if all(given[name] > 0 for name in self.base):
            return None
        return [speed or BASE_SPEED * (name in self.base) for name, speed in given.items()]

    def marks(self) -> list[str]:
        base = [f'<joint name={quoteattr(name)} drive="velocity"/>' for name in self.base]
        if self.differential:  # For the simulator, which reads no configuration.
            base[2] = base[2].replace("/>", ' differential="1"/>')
        return [*base, *self.drivetrain.marks()]

    def wrapper(self, included: str, with_hardware: bool, with_shapes: bool = False) -> str:
        lines = [
            f"<xacro:arg name={quoteattr(k)} default={quoteattr(v)}/>"
            for k, v in self.mappings.items()
        ]
        lines.append(
            "<xacro:include "
            f"filename={quoteattr(included.replace('${', '$${').replace('$(', '$$('))}/>"
        )
        lines += ['<xacro:include filename="ros2_control.xacro"/>'] * with_hardware
        lines += [f'<xacro:include filename="{SHAPES}"/>'] * with_shapes
        marks = self.marks() or ['<!-- <joint name="..." motor_inertia="0.2"/> -->']
        preset = self.preset.name if self.preset else self.choices.preset or ""
        return fill(
            "robot.urdf.xacro",
            NAME=quoteattr(self.tree.xml.get("name", "robot")),
            INCLUDES="\n".join(f"  {line}" for line in lines),
            ABOUT=_ABOUT_MAKER if preset else "",
            MAKER=f" preset={quoteattr(preset)}" * bool(preset)
            + ' wrench="driver"' * bool(self.wrench),
            MARKS="\n".join(f"    {line}" for line in marks),
        )

    def reference(self, folder: Path) -> str:
        """The name by which a file in `folder` includes the description.

        It is that of an expanded copy if a base was added, or if the description cannot be included
        from there because the packages that it needs are found only by their nearness to it.
        """
        if self.base_added:
            return COPY
        path, folder = self.path.resolve(), folder.resolve()
        with tempfile.TemporaryDirectory() as scratch:
            trial = Path(scratch) / "robot.urdf.xacro"
            trial.write_text(self.wrapper(str(path), False), encoding="utf-8")
            try:
                read_urdf(trial)
            except OpspaceError:
                return COPY
        relative = Path(os.path.relpath(path, folder))
        return str(relative if relative.parts.count("..") <= 2 else path)


def read_source(
    path: Path,
    frame: str,
    mappings: Mapping[str, str],
    mobile: bool | None,
    choices: Choices | None = None,
) -> Source:
    """`mobile` says whether the robot has a mobile base; None leaves it to the description."""
    urdf = read_urdf(path, mappings)
    tree = Tree(urdf)
    if mobile is None and any(joint.kind == "planar" for joint in tree.joints):
        mobile = True
    if base_added := bool(mobile and tree.roots and not planar_chain(tree)):
        tree = Tree(urdf := on_holonomic_base(urdf))
    if frame not in tree.links:  # As everywhere, a joint stands for the link that it leads to.
        frame = next((joint.child for joint in tree.joints if joint.name == frame), frame)
    if frame not in tree.links:
        raise ModelError(f"{path}: {opspace_core.unknown_name('frame', frame, list(tree.links))}")
    joints = [joint.name for joint in tree.chain(frame) if joint.moves and joint.mimic is None]
    found = mobile_base(tree) if mobile is None else planar_chain(tree) if mobile else []
    base = [joint.name for joint in found]
    base = base if set(base) <= set(joints) else []
    if len(joints) == len(base):
        raise ModelError(f"{path}: no joint of an arm moves '{frame}'; name the tool's frame")
    sensor = choices.sensor if choices else None
    if sensor not in (None, tree.roots[0], *(joint.child for joint in tree.chain(frame))):
        raise ModelError(
            f"{path}: --sensor must name a link from the root to '{frame}', not '{sensor}'"
        )
    return Source(path, mappings, urdf, tree, frame, joints, base, base_added, choices or Choices())
