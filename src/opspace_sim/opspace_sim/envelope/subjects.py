"""What the envelope tries: an arm's twin, with the files that `opspace init` writes for it."""

import runpy
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from opspace.packages import share_directory
from opspace.robot import Array

from opspace import FileError, OpspaceError, Robot
from opspace_sim.errors import SimulationError, unknown
from opspace_sim.starter.command import plan_for
from opspace_sim.starter.files import starter_files
from opspace_sim.starter.source import COPY, Choices, read_source
from opspace_sim.twin import EFFORT_LAG, Twin


@dataclass(frozen=True)
class Arm:
    """A description of example-robot-data, and where its tool starts: facing down."""

    path: str
    frame: str
    start: Sequence[float]


_PANDA = Arm("panda_description/urdf/panda.urdf", "panda_hand_tcp", (0, -0.3, 0, -2.2, 0, 1.9, 0.8))
_UR10 = Arm("ur_description/urdf/ur10_robot.urdf", "tool0", (0.3, -1.3, 1.6, -1.87, -1.57, 0.2))
_XARM = Arm("xarm_description/urdf/xarm7.urdf", "link_eef", (0, -0.2, 0, 1.0, 0, 1.2, 0))

# These figures are the plants' own. They do not come from the presets, which are on trial too.
_FRANKA = Twin(
    "effort",
    1000.0,
    EFFORT_LAG,
    delay_ticks=(1, 2, 3),
    adds_gravity=True,
    rotors=([0.606] * 2 + [0.462] * 2 + [0.206] * 3, [0.195] * 4 + [0.074] * 3),
    friction=[1.137] * 4 + [0.763, 0.44, 0.248],
    viscous=[0.21] * 7,
    stiffness=[14_000] * 4 + [9_000] * 3,
    senses_torque=True,
)
_UR_EFFORT = Twin(
    "effort",
    500.0,
    EFFORT_LAG,
    delay_ticks=(2, 3),
    adds_gravity=True,
    rotors=([3, 3, 1, 0.25, 0.25, 0.25],),
    friction=[12, 13, 6, 2, 2, 2],
    viscous=[20, 20, 8, 3, 3, 3],
    stiffness=[60_000, 60_000, 25_000, 9_000, 9_000, 9_000],
)
TWINS = {
    "franka": (_PANDA, _FRANKA),
    "ur-effort": (_UR10, _UR_EFFORT),
    "ur-position": (_UR10, Twin("position", 500.0, lag=0.030, delay=0.004)),
    "ur-velocity": (_UR10, Twin("velocity", 500.0, lag=0.016, delay=0.004)),
    "ur-cb3": (_UR10, Twin("position", 125.0, lag=0.020, delay=0.016)),
    "xarm": (_XARM, Twin("position", 250.0, lag=0.015, delay=0.020)),
}


@dataclass(frozen=True)
class Subject:
    """`robot` and `config` are all that the controller is told. `twin` is the truth."""

    name: str
    twin: Twin
    robot: Robot
    config: dict[str, Any]
    frame: str
    start: Array
    wrench: Array
    """With which the tool presses, in its own frame."""
    basic: bool = False
    """Whether `config` is the basic one, which need only never fail silently."""

    @property
    def force(self) -> float:
        return float(np.linalg.norm(self.wrench[:3]))


def _basic(subject: Subject, robot: Robot) -> Subject:
    """The configuration that the manual starts from, and the three facts of the drive."""
    twin, frame = subject.twin, subject.frame
    config = {
        "rate": twin.rate,
        "drive": twin.drive,
        "hardware_adds_gravity": twin.adds_gravity,
        "force_sensor.frame": frame,
        "tasks": ["tool", "posture"],
        "tool.type": "motion_force",
        "tool.frame": frame,
        "tool.bandwidth": 30.0,
        "tool.force_axes": ["f" + "xyz"[np.abs(subject.wrench[:3]).argmax()]],
        "tool.approach_speed": 0.005,
        "posture.type": "posture",
    }
    return replace(subject, robot=robot, config=config, basic=True)


def folder_subject(folder: Path | str, basic: bool = False) -> Subject:
    """The robot that `opspace init` wrote into `folder`. This runs its example.py, as a module."""
    example = Path(folder) / "example.py"
    if not example.is_file():
        raise FileError(f"{folder} has no example.py; give a folder that `opspace init` wrote")
    try:
        script = runpy.run_path(str(example))
        controller, frame = script["load"](), script["FRAME"]
        start, wrench = (np.array(script[name], dtype=float) for name in ("START", "WRENCH"))
    except OpspaceError:
        raise
    except Exception as error:
        raise FileError(f"{example} must give load, FRAME, START and WRENCH: {error!r}") from error
    if wrench.shape != (6,) or not 0 < np.linalg.norm(wrench[:3]) < np.inf:
        raise FileError(f"{example}: WRENCH must be six numbers, with a force that is not zero")
    robot, config = controller.robot, controller.config
    name = example.resolve().parent.name
    subject = Subject(name, Twin.of(robot, config), robot, config, frame, start, wrench)
    return _basic(subject, robot) if basic else subject


@cache
def twin_subject(name: str, preset: str | None = None, basic: bool = False) -> Subject:
    """One of `TWINS`, with what `opspace init --drive D --rate HZ --sensor LINK` writes for it."""
    if name not in TWINS:
        raise unknown("twin", name, TWINS)
    arm, twin = TWINS[name]
    try:
        urdf = share_directory("example-robot-data") / "robots" / arm.path
    except FileError:
        raise SimulationError(
            "the twins' descriptions are missing: pip install 'opspace[twins]', which adds "
            "example-robot-data (about 400 MB)"
        ) from None
    choices = Choices(twin.drive, twin.rate, preset, sensor=arm.frame)
    source = read_source(urdf, arm.frame, {}, False, choices)
    with tempfile.TemporaryDirectory() as folder:
        for file, text in starter_files(source, plan_for(source, arm.start), COPY).items():
            (Path(folder) / file).write_text(text, encoding="utf-8")
        subject = replace(folder_subject(folder), name=name, twin=twin)
    if basic:
        return _basic(subject, Robot(source.urdf, source.joints))
    if source.preset is None:  # The file asks its owner to set this, and no description tells.
        subject.config["hardware_adds_gravity"] = twin.adds_gravity
    return subject
