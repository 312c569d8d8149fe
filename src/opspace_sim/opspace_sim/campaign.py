"""What `opspace run` does: experiments and seeds, with progress bars and a table of results."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import yaml
from opspace.cli import console
from opspace.plain_yaml import parse_yaml
from opspace.sequence import Sequencer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

import opspace
from opspace_sim.errors import SimulationError
from opspace_sim.experiment import METRICS_FORMAT, Experiment, Run, experiments, find_experiment
from opspace_sim.parallel import spread
from opspace_sim.plant import Plant
from opspace_sim.results import all_metrics, default_folder, new_folder, record, write_json
from opspace_sim.runner import Observer, run_experiment

Result = dict[str, Any]


def parse_changes(texts: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts, each value as YAML."""
    changes = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise SimulationError(f"--set takes KEY=VALUE, not '{text}'")
        try:
            changes[key] = parse_yaml(value)
        except yaml.YAMLError as error:
            raise SimulationError(f"cannot read the value in --set '{text}'") from error
        if isinstance(changes[key], str):
            with suppress(ValueError):  # YAML spells infinity .inf
                changes[key] = float(value)
    return changes


class _Bar(Observer):
    def __init__(self, progress: Progress, title: str, runs: Sequence[Run]) -> None:
        self._progress, self._title = progress, title
        self._task = progress.add_task(title, total=sum(run.duration for run in runs))
        self._done = self._share = self._shown = 0.0

    def begin(self, run: Run, plant: Plant, controller: opspace.Controller) -> None:
        self._done += self._share
        self._share, self._shown = run.duration, 0.0

    def step(self, plant: Plant, sequencer: Sequencer) -> None:
        if plant.time >= self._shown + 0.2 or sequencer.outcome:
            self._shown = plant.time
            share = self._share if sequencer.outcome else min(plant.time, 0.99 * self._share)
            title = f"{self._title}: {sequencer.status.stage}"
            self._progress.update(self._task, completed=self._done + share, description=title)


def _result_of(name: str, seed: int, changes: Mapping[str, Any]) -> Result:
    return run_experiment(name, seed, changes)[0]


def _run_trials(
    experiment: Experiment,
    seeds: range,
    changes: Mapping[str, Any],
    folder: Path,
    view: bool,
    jobs: int | None,
    cluster: str | None,
) -> list[Result]:
    """The first seed gets a log and a report, and the others their metrics."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with ExitStack() as stack:
        bars = Progress(*columns, TimeElapsedColumn(), console=console, transient=True)
        stack.enter_context(bars)
        trial = experiment.trial(seeds[0], changes)
        runs = experiment.runs(trial)
        observers: list[Observer] = [_Bar(bars, experiment.name, runs)]
        if view:
            from opspace_sim.live import Live  # slow to import

            observers.append(stack.enter_context(Live(console.print)))
        calls = [(experiment.name, seed, changes) for seed in seeds[1:]]
        further = spread(_result_of, calls, jobs, cluster) if calls else None
        results = [record(experiment, trial, runs, folder, observers)]
        if further:
            for result in bars.track(further, len(seeds) - 1, description="further seeds"):
                write_json(folder / f"seed-{result['seed']}" / "metrics.json", result)
                results.append(result)
    return results


def _table(results: Sequence[Result]) -> Table:
    many = len(results) > 1
    table = Table("Metric", "Unit", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for heading in (*(("Median", "Worst") if many else ("Ours",)), "Published", "Limit", "Goal"):
        table.add_column(heading, justify="right")
    table.add_column()
    for name, metric in all_metrics(results[0]).items():
        values = [all_metrics(result)[name]["value"] for result in results]
        limit, goal = metric.get("limit"), metric.get("goal")
        measured = [value for value in values if value is not None]
        worst = None if None in values else max(measured)
        ours = [statistics.median(measured) if measured else None, worst] if many else [worst]
        if limit is None:
            verdict = Text("")
        elif worst is None or worst > limit:
            verdict = Text("missed", "red")
        else:
            reached = goal is not None and worst <= goal
            verdict = Text("goal reached" if reached else "within limit", "green")
        cells = ["-" if value is None else f"{value:.3g}" for value in ours]
        stated = (metric["published"], limit, goal)
        cells += ["-" if value is None else f"{value:g}" for value in stated]
        table.add_row(name, metric["unit"], *cells, verdict)
    return table


def _conclude(experiment: Experiment, results: Sequence[Result], folder: Path) -> bool:
    first, last = results[0]["seed"], results[-1]["seed"]
    misses = [f"seed {r['seed']}: {failure}" for r in results for failure in r["failures"]]
    failures = misses
    if len(results) > 1:
        if experiment.judge_trials:
            failures = list(experiment.judge_trials(results))
        summary = {"format": METRICS_FORMAT, "experiment": experiment.name, "passed": not failures}
        write_json(folder / "trials.json", {**summary, "failures": failures, "trials": results})
    seeds = f"seeds {first} to {last}" if last > first else f"seed {first}"
    console.print(f"\n{experiment.name}, {seeds}, beside {experiment.source}", style="bold")
    console.print(_table(results), soft_wrap=False)
    for line in results[0]["notes"]:
        console.print(line, style="dim")
    for line in dict.fromkeys([*misses, *failures]):
        console.print(line, style="red")
    count = f" ({sum(r['passed'] for r in results)} of {len(results)})" if last > first else ""
    verdict = "Failed" if failures else "Passed"
    console.print(f"{verdict}{count}. Report: {(folder / 'report.html').resolve()}")
    return not failures


def run_campaign(
    name: str,
    seeds: range,
    changes: Mapping[str, Any],
    out: Path | None,
    *,
    view: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
) -> bool:
    """Run one experiment, or "all", and say whether everything passed."""
    chosen = dict(sorted(experiments().items())) if name == "all" else {name: find_experiment(name)}
    for experiment in chosen.values():  # Refuse bad input before anything is run or written.
        trial = experiment.trial(seeds[0], changes)
        for run in experiment.runs(trial):
            run.plant(trial, run.controller(trial))
    root = new_folder(out) if out else default_folder(name)
    failed = []
    for experiment in chosen.values():
        folder = new_folder(root / experiment.name) if name == "all" else root
        results = _run_trials(experiment, seeds, changes, folder, view, jobs, cluster)
        if not _conclude(experiment, results, folder):
            failed.append(experiment.name)
    if name == "all":
        missed = f" Failed: {', '.join(failed)}." if failed else ""
        console.print(f"\n{len(chosen) - len(failed)} of {len(chosen)} passed.{missed}")
    return not failed
