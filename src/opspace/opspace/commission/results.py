"""The configuration and the report, in a folder of their own."""

import itertools
import textwrap
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from opspace.commission.findings import KEYS, Findings
from opspace.commission.plan import Plan
from opspace.controller import Controller
from opspace.errors import FileError
from opspace.log import Curve, Plot
from opspace.report import Code, Heading, Table, write_page
from opspace.sequence import Outcome

Item = str | Heading | Code | Table | Plot


def results_folder(wanted: Path | None, parent: Path) -> Path:
    """Make `wanted`, which must be new or empty, or else `commission-N` in `parent`."""
    if wanted is None:
        numbered = (parent / f"commission-{number}" for number in itertools.count(1))
        wanted = next(each for each in numbered if not each.exists())
    if wanted.exists() and (not wanted.is_dir() or any(wanted.iterdir())):
        raise FileError(f"{wanted} is not an empty folder, and results are never overwritten")
    wanted.mkdir(parents=True, exist_ok=True)
    return wanted


def write_results(folder: Path, plan: Plan, outcome: Outcome, found: Findings, source: str) -> str:
    """Write report.html, and controller.yaml if there are changes. Returns what to tell the user.

    `source` is a sentence that says which arm was measured.
    """
    stopped = [] if outcome.success else [f"Stopped: {outcome.message}."]
    sections = {
        "Problems": stopped + found.problems,
        "Measured": found.results,
        "Not measured": found.unmeasured,
    }
    items: list[Item] = [source]
    lines = []
    for title, sentences in sections.items():
        if sentences:
            items += [Heading(title), *sentences]
            lines.append(f"{title}:")
            lines += [
                textwrap.fill(each, 100, initial_indent="  ", subsequent_indent="    ")
                for each in sentences
            ]
    if found.changes:
        config = plan.controller.config | found.changes
        Controller(plan.controller.robot, config)  # What would not load is not written.
        about = f"Written by `opspace commission`. {source} It set {', '.join(found.changes)}."
        with open(folder / "controller.yaml", "x", encoding="utf-8") as file:
            file.write(textwrap.fill(about, 100, initial_indent="# ", subsequent_indent="# "))
            file.write(f"\n\n{_yaml(config)}")
        items += [Heading("Changes to the configuration"), Code(_yaml(found.changes))]
        lines += ["Changes:", textwrap.indent(_yaml(found.changes).rstrip(), "  ")]
        lines.append(f"Configuration: {(folder / 'controller.yaml').resolve()}")
    items += [*_joint_table(plan, found), Heading("The motions"), Code(plan.describe())]
    if find_spec("plotly") and (plots := list(_plots(plan, found))):  # A robot's computer lacks it.
        items += [Heading("The fits"), *plots]
    write_page(folder / "report.html", "Commissioning", items)
    return "\n".join([*lines, f"Report: {(folder / 'report.html').resolve()}"])


class _Dumper(yaml.SafeDumper):
    """Writes lists on one line, and sections as blocks."""

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    list, lambda dumper, values: dumper.represent_sequence("tag:yaml.org,2002:seq", values, True)
)


def _yaml(flat: dict[str, Any]) -> str:
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, name = key.split(".")
        branch = tree
        for section in sections:
            if not branch.get(section):  # An empty section is an empty list.
                branch[section] = {}
            branch = branch[section]
        branch.setdefault(name, value)
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=96)


def _joint_table(plan: Plan, found: Findings) -> Iterator[Item]:
    columns = {"lag": "lag (ms)"}
    if plan.controller.drive == "effort":
        columns = {
            "rotor": "rotor (kg m²)",
            "coulomb": "Coulomb friction (N m)",
            "viscous": "viscous friction (N m s/rad)",
        }
    rows = []
    for joint, fit in found.joints.items():
        row = [joint]
        for name in columns:
            cell, scale = "not measured", 1000 if name == "lag" else 1
            if (error := fit.solution.errors.get(name)) is not None:
                cell = f"{scale * fit.solution.values[name]:.3g} ± {scale * error:.1g}"
            if name in KEYS:
                before = plan.settings[KEYS[name]][plan.controller.robot.joints.index(joint)]
                cell += f" (was {before:.3g})"
            row.append(cell)
        rows.append(row)
    if rows:
        yield from (Heading("Joints"), Table(["joint", *columns.values()], rows))
        yield "Each ± is a standard error, which counts noise and not what the model lacks."
        if not all(sweep.turns for sweep in plan.sweeps):
            yield "For a prismatic joint read kg, N and m, here and in the plots."
        if "rotor" in columns:
            yield "An error in the description's link inertias is measured as part of the rotor."


def _plots(plan: Plan, found: Findings) -> Iterator[Plot]:
    for joint, fit in found.joints.items():
        data, values = fit.curves, fit.solution.values
        if "friction" in data:
            line = np.abs(data["speed"]).max() * np.array([-1, -1e-9, np.nan, 1e-9, 1])
            model = values["coulomb"] * np.sign(line) + values["viscous"] * line
            curves = [
                Curve(x=data["speed"], y=data["friction"], label="measured", style="points"),
                Curve(x=line, y=model, label="fitted"),
            ]
            yield Plot(f"Friction of {joint}", curves, unit="N m", x_label="velocity (rad/s)")
        else:
            curves = [
                Curve(x=data["time"], y=data["behind"], label="measured"),
                Curve(x=data["time"], y=data["explained"], label="explained by the lag"),
            ]
            unit = "rad" if plan.controller.drive == "position" else "rad/s"
            yield Plot(f"How far {joint} trails its command", curves, unit=unit)
    for name, sensor in found.sensors.items():
        misses = sensor.payload.misses
        curves = [
            Curve(x=1 + np.arange(len(misses)), y=misses[:, axis], label=label, style="points")
            for axis, label in enumerate(("fx", "fy", "fz"))
        ]
        yield Plot(f"Force that {name} leaves unexplained", curves, unit="N", x_label="rest")
