"""The user's description: which of its joints to control, and how to include it unchanged."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import quoteattr

from opspace.check.base import is_differential, mobile_base, planar_chain
from opspace.presets import Preset, find_preset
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
_DRIVES = ("effort", "position", "velocity")


@dataclass(frozen=True)
class Choices:
    """What the user says of the hardware. None leaves it to the description and the preset."""

    drive: str | None = None
    rate: float | None = None
    preset: str | None = None
    srdf: Path | None = None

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

    @property
    def preset(self) -> Preset | None:
        return find_preset(self.choices.preset, self.tree.xml.get("name", ""), len(self.arm))

    def _preset_value(self, name: str, default: float) -> float:
        figures = self.preset.figures if self.preset else {}
        return float(figures[name].value) if name in figures else default

    @property
    def rate(self) -> float:
        return self.choices.rate or self._preset_value("rate", 1000.0)

    @property
    def adds_gravity(self) -> bool:
        return self.drive == "effort" and bool(self._preset_value("adds_gravity", False))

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
        possible = (d for d in _DRIVES if all((name, d) in offered for name in self.arm))
        return self.choices.drive or next(possible, "effort")

    @property
    def sensor_interface(self) -> str | None:
        """The name of the force sensor among the hardware's interfaces, if it is there."""
        if not self.has_hardware:
            return "force_sensor"
        sensor = self.tree.xml.find("ros2_control/sensor/state_interface[@name='force.x']/..")
        return None if sensor is None else sensor.get("name")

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
        return fill(
            "robot.urdf.xacro",
            NAME=quoteattr(self.tree.xml.get("name", "robot")),
            INCLUDES="\n".join(f"  {line}" for line in lines),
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
    return Source(path, mappings, urdf, tree, frame, joints, base, base_added, choices or Choices())
