"""Rewrites the tables of results.md from the folders that `opspace run --trials` wrote.

    python docs/write_results.py DIR

An experiment's rows stay where they are on the page, and stay as they are if DIR lacks it.
The README's figures from the papers are then copied from the page.
"""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from opspace_sim.experiment import find_experiment
from opspace_sim.results import all_metrics

PAGE = Path(__file__).with_name("results.md")
README = PAGE.parents[1] / "README.md"
# How each row of the README's table begins, and the experiment and metric that it quotes.
QUOTED = {
    "Sensor's force error, polishing on a wandering": ("canopy-polishing", "sensed_force_error"),
    "Sensor's force error, polishing while the base": ("mobile-polishing", "sensed_force_error"),
    "Position error at 1.9 m/s": ("free-motion", "position_error"),
    "Error of a learnt friction model": ("heavylift-friction", "observer_model_error"),
    "Scripted insertion of a heavy load": ("heavylift-scripted", "duration"),
}


def rows(name: str, trials: Sequence[Mapping[str, Any]]) -> str:
    """A row for each metric, with its worst value over the trials."""
    first, lines = f"`{name}` | {len(find_experiment(name).hand_set_gains())}", []
    for key, metric in all_metrics(trials[0]).items():
        values = [all_metrics(trial)[key]["value"] for trial in trials]
        factor, unit = (1000, "mm") if metric["unit"] == "m" else (1, metric["unit"])
        published, limit, goal = (metric.get(each) for each in ("published", "limit", "goal"))
        worst = max((value for value in values if value is not None), default=None)
        ours = "-" if worst is None else f"{float(f'{factor * worst:.3g}'):g}"
        if goal is not None and (worst is None or worst > goal):
            ours = f"**{ours}**"
        if unmeasured := values.count(None):
            ours += f" (no value in {unmeasured})"
        if over := sum(None not in (limit, value) and value > limit for value in values):
            ours += f" (over the limit in {over})"
        stated = [
            "-" if each is None else f"{factor * each:g}" for each in (published, limit, goal)
        ]
        label = f"`{key}`" + ("" if unit == "1" else f", {unit}")
        lines.append(f"| {first} | {label} | {stated[0]} | {ours} | {stated[1]} | {stated[2]} |\n")
        first = "|"
    return "".join(lines)


def find_rows(page: str, name: str) -> re.Match[str]:
    found = re.search(rf"^\| `{re.escape(name)}` \| \d+ \|.*\n(\| \| \|.*\n)*", page, re.MULTILINE)
    if not found:
        sys.exit(f"{PAGE.name} has no rows for {name}; add `| `{name}` | 0 |` to a table")
    return found


def quoting(readme: str, page: str) -> str:
    """The README, with the figure in the last column of each quoted row taken from the page."""
    for label, (name, metric) in QUOTED.items():
        ours = re.search(rf"\| `{metric}`[^|]*\|[^|]*\| \**([\d.]+)", find_rows(page, name)[0])
        row = re.search(rf"^\| {re.escape(label)}[^|]*\|[^|]*\| ([\d.]+)", readme, re.MULTILINE)
        if not (ours and row):
            sys.exit(f"the README's row '{label}' or its figure, {metric} of {name}, is missing")
        readme = readme[: row.start(1)] + ours[1] + readme[row.end(1) :]
    return readme


def refreshed(page: str, folder: Path) -> str:
    files = sorted(folder.rglob("trials.json"), key=lambda file: file.stat().st_mtime)
    if not files:
        sys.exit(f"{folder} holds no trials.json; run `opspace run` with --trials and --out")
    for file in files:
        document = json.loads(file.read_text("utf-8"))
        name = document["experiment"]
        old = find_rows(page, name)
        page = page[: old.start()] + rows(name, document["trials"]) + page[old.end() :]
    return page


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    page = refreshed(PAGE.read_text("utf-8"), Path(sys.argv[1]))
    PAGE.write_text(page, "utf-8")
    README.write_text(quoting(README.read_text("utf-8"), page), "utf-8")
