"""Writes parameters.md from the declarations in the core. Run it with `make docs`."""

import re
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
defaults at 1000 Hz. A name in angle brackets, such as `<contact>`, is a section that you name.
[ROS 2](ros.md#parameters) has the keys that only the plugin reads.

Requests are what `controller.send` takes, and signals what `controller.signal` gives and logs hold.
"""
_FIRST_INTRODUCTION = """\
## The keys that most users need

`tool` stands for a [`motion_force` task](#task-type-motion_force), as in the file that
`opspace init` writes. Each key links to its section, which also gives its range.
"""
_FIRST = (
    "rate",
    "drive",
    "hardware_adds_gravity",
    "lag",
    "motor_inertia",
    "tasks",
    "tool.frame",
    "tool.bandwidth",
    "tool.damping_ratio",
    "tool.max_speed",
    "tool.max_acceleration",
    "tool.force_axes",
    "tool.force_law",
    "tool.approach_speed",
    "tool.contact_threshold",
    "force_sensor.frame",
    "force_sensor.tool_from_urdf",
    "force_sensor.tool_mass",
    "force_sensor.max_force",
    "friction.gain",
    "limits.effort",
    "workspace.lower",
    "workspace.upper",
    "bump.force",
)
# Each group holds the rows that are the same in its two task types, less those of earlier groups.
_GROUPS = {
    "Shared by all task types": ("posture", "contact"),
    "Shared pose targets": ("impedance", "guided"),
    "Shared motion control": ("position", "orientation"),
    "Shared force control": ("motion_force", "contact"),
    "Shared joint targets": ("posture", "joint_impedance"),
    "Shared coordinates about an axis": ("cylindrical", "spherical"),
}
_KEYS = "Key | Default | Range | Unit | Live | Meaning"
Rows = dict[tuple[str, str], list[str]]
"""The cells of each row, by its table's header and its name."""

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
        yield _KEYS, each.name, cells
    for each in controller.requests:
        if not each.name.startswith("set:"):
            yield "Request | Values", each.name, [each.help]
    for each in controller.signals:
        labels = f" One of {', '.join(each.labels)}." if each.labels else ""
        yield "Signal | Unit | Meaning", each.name, [each.unit, each.help + labels]


def _table(header: str, rows: dict[str, list[str]]) -> str:
    lines = [f"| {header} |", "|" + " --- |" * (header.count("|") + 1)]
    for name, cells in rows.items():
        lines.append(f"| {name} | {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |")
    return "\n".join(lines) + "\n"


def _general(controller: opspace.Controller, name: str, short: str) -> str:
    """`short`, with a placeholder for the name of a grasp, contact or joint."""
    inner, _, rest = short.partition(".")
    for kind in ("grasp", "contact"):
        if rest and inner in controller.config.get(f"{name.partition('.')[0]}.{kind}s", ()):
            return f"<{kind}>.{rest}"
    return re.sub(r"^models\.[^.]+\.", "models.<joint>.", short)


def _declared() -> tuple[dict[str, Rows], dict[str, list[str]]]:
    """Every row by its heading, and the faults."""
    sections: dict[str, Rows] = {}
    faults: dict[str, list[str]] = {}
    for controller in _controllers():
        if controller.rate != 1000:  # Ranges follow the rate, and would differ between sections.
            controller = opspace.Controller(controller.robot, {**controller.config, "rate": 1000})
        known = set(sections)
        for header, name, cells in _rows(controller):
            heading, short = _place(controller, name)
            if heading not in known:
                general = _general(controller, name, short)
                first = sections.setdefault(heading, {}).setdefault((header, general), cells)
                if header == _KEYS and general != short and first[0] != cells[0]:
                    first[0] = "per entry"
        faults |= {fault.name: [fault.help] for fault in controller.faults[1:]}
    wanted = [f"Task type `{name}`" for name in opspace_core.task_types()]
    missing = set(wanted + [f"`{name}`" for name in opspace_core.stage_sections()]) - set(sections)
    if missing:
        raise SystemExit(f"add a sample configuration for {', '.join(sorted(missing))}")
    return sections, faults


def _groups(sections: dict[str, Rows]) -> dict[str, Rows]:
    groups: dict[str, Rows] = {}
    for title, kinds in _GROUPS.items():
        one, other = (sections[f"Task type `{kind}`"] for kind in kinds)
        groups[title] = {
            row: cells
            for row, cells in one.items()
            if other.get(row) == cells and all(each.get(row) != cells for each in groups.values())
        }
    return groups


def _link(text: str, heading: str) -> str:
    return f"[{text}](#{heading.lower().replace('`', '').replace(' ', '-')})"


def _section(heading: str, rows: Rows, groups: dict[str, Rows]) -> Iterator[str]:
    """The rows that a group has are only named, with a link to it."""
    yield f"## {heading}\n"
    own, lines = dict(rows), []
    for title, shared in groups.items():
        kinds: dict[str, list[str]] = {}
        for (header, name), cells in list(own.items()):
            if shared.get((header, re.sub(r"^<\w+>\.", "", name))) == cells:
                kinds.setdefault(header.split()[0], []).append(f"`{name}`")
                del own[header, name]
        if kinds:
            lists = (
                f"{kind.lower()}{'s' * (len(names) > 1)} {', '.join(names)}"
                for kind, names in kinds.items()
            )
            lines.append(f"- {_link(title, title)}: {'; '.join(lists)}.\n")
    if lines:
        yield "".join(lines)
    for header in dict.fromkeys(header for header, _ in own):
        yield _table(header, {f"`{name}`": own[each, name] for each, name in own if each == header})


def _first(sections: dict[str, Rows]) -> str:
    sample, rows = next(_controllers()), {}
    for name in _FIRST:
        heading, short = _place(sample, name)
        default, _, unit, _, meaning = sections[heading][_KEYS, short]
        rows[_link(f"`{name}`", heading)] = [default, unit, meaning]
    return _table("Key | Default | Unit | Meaning", rows)


def page() -> str:
    sections, faults = _declared()
    groups = _groups(sections)
    tasks = sorted(heading for heading in sections if heading.startswith("Task type"))
    stages = sorted(set(sections) - {"Top level", *tasks})
    parts = [_INTRODUCTION, _FIRST_INTRODUCTION, _first(sections)]
    parts += _section("Top level", sections["Top level"], {})
    for heading in tasks:
        parts += _section(heading, sections[heading], groups)
    for heading, rows in [*groups.items(), *((heading, sections[heading]) for heading in stages)]:
        parts += _section(heading, rows, {})
    causes = {f"`{name}`": cells for name, cells in sorted(faults.items())}
    return "\n".join([*parts, "## Faults\n", _table("Fault | Cause", causes)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
