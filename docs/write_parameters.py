"""Writes parameters.md from the declarations in the core. Run it with `make docs`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from opspace.packages import share_directory
from opspace_sim.experiment import experiments

import opspace
import opspace_core

PAGE = Path(__file__).with_name("parameters.md")
_INTRODUCTION = """\
# Parameter reference

<!-- Written by write_parameters.py. Change the declaration in the core, then run `make docs`. -->

Only `tasks`, each task's `type`, and the frames without a default are required. One number stands
for a list of equal ones, and lists for joints follow the robot's `joints`. A **live** key can
change while running: by `controller.set_parameter`, or as a ROS parameter. Default bandwidths and
dampings are lower at slow rates, and their ranges follow the rate. The tables show a sample robot's
defaults, and its names for sections that you name yourself, such as joints, grasps and contacts.
[ROS 2](ros.md#parameters) has the keys that only the plugin reads.

Requests are what `controller.send` takes, and signals what `controller.signal` gives and logs hold.
"""
_PAD = {"frame": "pad"}
_SAMPLE = {
    "force_sensor": {"frame": "ft_sensor"},
    "tasks": ["tool", "spring", "mine", "posture"],
    "tool": {"type": "motion_force", **_PAD},
    "spring": {"type": "impedance", **_PAD},
    "mine": {"type": "custom"},
    "posture": {"type": "posture"},
}
# Task types that no experiment uses.
_FURTHER_TYPES = ("position", "orientation", "pointing", "cylindrical", "spherical")


def _controllers() -> Iterator[opspace.Controller]:
    urdf = share_directory("canopy_polishing_app") / "urdf" / "puma_on_nomad.urdf.xacro"
    robot = opspace.Robot.from_urdf(urdf)
    yield opspace.Controller(robot, _SAMPLE)
    for kind in _FURTHER_TYPES:
        yield opspace.Controller(robot, {"tasks": ["task"], "task": {"type": kind, **_PAD}})
    yield opspace.Controller(robot, {"tasks": ["task"], "task": {"type": "joint_impedance"}})
    ball = '<opspace><sphere link="pad" center="0 0 0" radius="0.05"/></opspace></robot>'
    shaped = opspace.Robot(robot.urdf.replace("</robot>", ball))
    yield opspace.Controller(shaped, {**_SAMPLE, "collision": {}, "workspace": {}, "bump": {}})
    for _, experiment in sorted(experiments().items()):
        trial = experiment.trial(0, {})
        yield from (run.controller(trial) for run in experiment.runs(trial))


def _place(controller: opspace.Controller, name: str) -> tuple[str, str]:
    """The heading under which a key, request or signal goes, and its name there."""
    section, _, rest = name.partition(".")
    if not rest:
        return "Top level", name
    if section in controller.tasks:
        return f"Task type `{controller.config[f'{section}.type']}`", rest
    return f"`{'force_sensor' if section in controller.force_sensors else section}`", rest


def _default(parameter: Any) -> str:
    value = parameter.default
    if isinstance(value, list) and value and isinstance(value[0], float):
        value = value[0] if len(set(value)) == 1 else value
        if isinstance(value, list):
            return "per entry" if len(value) != 6 else ", ".join(f"{v:g}" for v in value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:g}"
    if parameter.name.endswith(("_frame", "joints")):  # These default to names of the robot's.
        return ""
    return ", ".join(value) if isinstance(value, list) else str(value)


def _rows(controller: opspace.Controller) -> Iterator[tuple[str, str, list[str]]]:
    for each in controller.parameters:
        sample = (
            each.default[0] if isinstance(each.default, list) and each.default else each.default
        )
        allowed = each.range if isinstance(sample, float) else ", ".join(each.choices)
        cells = [_default(each), allowed, each.unit, "yes" if each.live else "", each.help]
        yield "Key | Default | Range | Unit | Live | Meaning", each.name, cells
    for each in controller.requests:
        if not each.name.startswith("set:"):
            yield "Request | Values", each.name, [each.help]
    for each in controller.signals:
        labels = f" One of {', '.join(each.labels)}." if each.labels else ""
        yield "Signal | Unit | Meaning", each.name, [each.unit, each.help + labels]


def _table(header: str, rows: dict[str, list[str]]) -> str:
    lines = [f"| {header} |", "|" + " --- |" * (header.count("|") + 1)]
    for name, cells in rows.items():
        lines.append(f"| `{name}` | {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    sections: dict[str, dict[str, dict[str, list[str]]]] = {}
    faults: dict[str, list[str]] = {}
    for controller in _controllers():
        known = set(sections)
        for header, name, cells in _rows(controller):
            heading, short = _place(controller, name)
            if heading not in known:
                sections.setdefault(heading, {}).setdefault(header, {}).setdefault(short, cells)
        faults |= {fault.name: [fault.help] for fault in controller.faults[1:]}
    wanted = [f"Task type `{name}`" for name in opspace_core.task_types()]
    missing = set(wanted + [f"`{name}`" for name in opspace_core.stage_sections()]) - set(sections)
    if missing:
        raise SystemExit(f"add a sample configuration for {', '.join(sorted(missing))}")
    parts = [_INTRODUCTION]
    for heading in sorted(sections, key=lambda heading: (heading != "Top level", heading)):
        parts += [f"## {heading}\n", *(_table(*table) for table in sections[heading].items())]
    return "\n".join([*parts, "## Faults\n", _table("Fault | Cause", dict(sorted(faults.items())))])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
