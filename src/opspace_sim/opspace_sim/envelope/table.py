"""The envelope's results, as a person reads them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from opspace.cli import console
from rich.text import Text

Entry = Mapping[str, Any]


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return (
        f"{value:.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 9.995 else f"{value:.2f}"
    )


def _cell(entry: Entry | None, name: str, baselines: bool) -> Text:
    if entry is None:
        return Text("")
    metric = entry["metrics"][name]
    if not metric["passed"]:
        mark, style = "F" if entry["faults"] else "X", "bold red"
    elif entry["faults"]:
        mark, style = "f", "yellow"
    else:
        reached = metric["goal"] is not None and metric["value"] <= metric["goal"]
        mark, style = "*" if reached else " ", "green"
    beside = f"({_number(metric['baseline'])})".rjust(7) if baselines else ""
    excused = metric["goal"] is None and metric["value"] == 0  # By the basic rule's other branch
    value = "n/a" if excused else _number(metric["value"])
    return Text.assemble((f"{value} {mark}", style), (beside, "dim"))


def _grid(title: str, entries: Sequence[Entry], baselines: bool) -> Iterator[Text]:
    twins = list(dict.fromkeys(entry["twin"] for entry in entries))
    found = {(entry["twin"], entry["trial"]): entry for entry in entries}
    metrics = {(e["trial"], name): m for e in entries for name, m in e["metrics"].items()}
    rows = [[Text(each, "bold") for each in (title, "Limit", "Goal", *twins)]]
    last = None
    for (trial, name), metric in metrics.items():
        label = f"{trial if trial != last else '':<10}{name.replace('_', ' ')}, {metric['unit']}"
        stated = ["-" if metric[key] is None else f"{metric[key]:g}" for key in ("limit", "goal")]
        cells = [_cell(found.get((twin, trial)), name, baselines) for twin in twins]
        rows.append([*map(Text, (label, *stated)), *cells])
        last = trial
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        for index, (cell, width) in enumerate(zip(row, widths, strict=True)):
            cell.align("right" if index else "left", width)
        yield Text("  ").join(row)


def _problems(entry: Entry) -> Iterator[str]:
    """Each kind of fault or failure once, as its first seed had it."""
    kinds: dict[str, list[Entry]] = {}
    for problem in (*entry["faults"], *entry["failures"]):
        kinds.setdefault(re.sub(r"[\d.]+", "", problem["message"]), []).append(problem)
    for problems in kinds.values():
        seeds = "seed" + "s" * (len(problems) > 1), ", ".join(str(p["seed"]) for p in problems)
        yield f"{entry['twin']}, {entry['trial']}: {problems[0]['message']} ({' '.join(seeds)})"


def print_envelope(document: Mapping[str, Any]) -> None:
    """Prints the content of an envelope.json."""
    entries, seeds, baselines = document["trials"], document["seeds"], document["baselines"]
    which = f"Worst of {len(seeds)} seeds from {seeds[0]}" if seeds[1:] else f"Seed {seeds[0]}"
    basic = document["configuration"] == "basic"
    files = "the basic configuration" if basic else "the files of init"
    measured = ", commissioned" if document["configuration"] == "commissioned" else ""
    console.print(f"{which}, with {files}{measured}.")
    for key, value in document["changes"].items():
        console.print(f"Changed: {key} = {value}")
    for title, effort in (("Effort drives", True), ("Position and velocity drives", False)):
        if group := [entry for entry in entries if (entry["drive"] == "effort") == effort]:
            console.print()
            for row in _grid(title, group, baselines):
                console.print(row)
    legend = "f faulted and let go" if basic else "* goal reached"
    beside = ", (baseline)" if baselines else ""
    console.print(
        f"\nX missed, F missed with a fault, {legend}, - not measured{beside}", style="dim"
    )
    for entry in entries:
        for line in _problems(entry):
            console.print(line, style="yellow" if entry["passed"] else "red")
    metrics = [metric for entry in entries for metric in entry["metrics"].values()]
    met = [metric for metric in metrics if metric["passed"]]
    summary = f"{len(met)} of {len(metrics)} limits met"
    if baselines:
        ahead = [m for m in met if m["baseline"] is None or m["value"] <= m["baseline"]]
        summary += f", {len(ahead)} of them no worse than the baseline"
    console.print(f"{'Passed' if document['passed'] else 'Failed'}: {summary}.", style="bold")
