"""Writes a trial's results to a folder, and never over an earlier one's."""

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from opspace.log import LogWriter
from opspace.report.results import comparable

from opspace_sim.errors import SimulationError
from opspace_sim.experiment import Experiment, Run, Trial
from opspace_sim.observers import Recorder
from opspace_sim.runner import Observer, perform


def new_folder(wanted: Path) -> Path:
    """`wanted` if it is new or empty, or else a new `run-2`, `run-3` ... inside it."""
    if wanted.exists() and not wanted.is_dir():
        raise SimulationError(f"{wanted} is a file; results need a folder")
    wanted.mkdir(parents=True, exist_ok=True)
    if not any(wanted.iterdir()):
        return wanted
    return _numbered(wanted, "run", 2)


def default_folder(name: str) -> Path:
    """A new folder `results/NAME-1`, `results/NAME-2` ..."""
    Path("results").mkdir(exist_ok=True)
    return _numbered(Path("results"), name, 1)


def _numbered(parent: Path, stem: str, first: int) -> Path:
    numbers = itertools.count(first)
    while True:
        folder = parent / f"{stem}-{next(numbers)}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder


def all_metrics(result: Mapping[str, Any]) -> dict[str, Any]:
    """The judged metrics of a trial's result, and then the further ones, as tables show them."""
    metrics = {**result["metrics"], **result["further_metrics"]}
    return {name: comparable(metric) for name, metric in metrics.items()}


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(json.dumps(document, indent=2) + "\n")


def record(
    experiment: Experiment,
    trial: Trial,
    runs: Sequence[Run],
    folder: Path,
    observers: Sequence[Observer] = (),
) -> dict[str, Any]:
    """Perform a trial, and write its log.mcap, metrics.json and report.html."""
    from opspace.report import write_report  # slow to import

    log_path = folder / "log.mcap"
    with LogWriter(log_path, title=experiment.name, description=experiment.summary) as log:
        result = perform(experiment, trial, runs, [Recorder(log), *observers])[0]
        for figure in trial.figures:
            log.figure(figure)
        log.results(result)
    write_json(folder / "metrics.json", result)
    write_report(log_path, folder / "report.html")
    return result
