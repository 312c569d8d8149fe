"""An experiment's plant, for a controller and a sequence that run elsewhere."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from opspace_sim.errors import SimulationError, unknown
from opspace_sim.experiment import find_experiment


class MetricsFile:
    """A file that did not exist, or none. It is always whole."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        if path is not None:
            if path.exists():
                raise SimulationError(f"{path} exists, and results are never overwritten")
            path.parent.mkdir(parents=True, exist_ok=True)

    def write(self, text: str) -> str:
        if self.path is not None:
            partial = self.path.with_name(f".{self.path.name}.partial")
            partial.write_text(text + "\n", encoding="utf-8")
            partial.replace(self.path)
        return text


class Scene:
    """One run of an experiment (by default the first), and the file that its metrics go to."""

    def __init__(
        self,
        experiment: str,
        seed: int = 0,
        changes: Mapping[str, Any] | None = None,
        run: str | None = None,
        metrics: Path | None = None,
    ) -> None:
        self._experiment = find_experiment(experiment)
        self._trial = self._experiment.trial(seed, changes)
        runs = {each.name: each for each in self._experiment.runs(self._trial)}
        if run is not None and run not in runs:
            raise unknown(f"run of {experiment}", run, runs)
        if metrics is not None and len(runs) > 1:
            raise SimulationError(
                f"the metrics of {experiment} need all of its runs ({', '.join(runs)}),"
                " and a scene is one of them"
            )
        self._file = MetricsFile(metrics)
        self.run = runs[run or next(iter(runs))]
        self.controller = self.run.controller(self._trial)
        self.plant = self.run.plant(self._trial, self.controller)

    def write_metrics(self) -> str:
        """Judge the true state so far, write the file if there is one, and return its text."""
        trace = self.plant.trace
        if len(trace) == 0:
            return ""
        trace.added.clear()
        if self.run.review:
            list(self.run.review(trace) or ())
        trial = self._experiment.trial(self._trial.seed, self._trial.changes)
        result = self._experiment.result(trial, {self.run.name: trace})
        return self._file.write(json.dumps(result, indent=2))

    def finish(self) -> None:
        """Write the metrics, if they were asked for."""
        if self._file.path is not None:
            self.write_metrics()
