"""How an experiment is declared: its runs, its metrics, and how it is judged."""

import importlib
import logging
import math
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from opspace.sequence import Link, Steps

import opspace
from opspace_sim.drives import on_differential_base
from opspace_sim.errors import SimulationError, unknown
from opspace_sim.friction import Friction
from opspace_sim.gains import changed_gains
from opspace_sim.plant import Plant
from opspace_sim.scales import check_scales
from opspace_sim.sensors import ForceSensor, JointTorqueSensors, TwinForceSensor
from opspace_sim.trace import Trace
from opspace_sim.twin import Twin
from opspace_sim.twin_plant import TwinPlant
from opspace_sim.world import Part, World

if TYPE_CHECKING:
    from opspace.log import Plot, SurfaceMap

METRICS_FORMAT = 1
LONGEST_RUN = 400.0
"""Simulated seconds. Metrics read whole channels, so memory grows with a run's length."""


@dataclass(frozen=True)
class Metric:
    """A figure of merit. Lower is better, and a trial passes while it is within `limit`.

    `published` is a paper's figure. If the paper measured another way, `like_for_like` is False,
    and no table shows that figure beside ours.
    """

    name: str
    unit: str
    published: float | None
    limit: float
    goal: float | None = None
    description: str = ""
    like_for_like: bool = True


@dataclass(frozen=True)
class FurtherMetric:
    """A figure that is given for comparison, such as a paper's own measure. It has no limit."""

    name: str
    unit: str
    published: float | None
    description: str


@dataclass
class Trial:
    """One seed of an experiment, with what `--set` changed and what was found wrong."""

    seed: int = 0
    scales: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    changes: dict[str, Any] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    figures: list["Plot"] = field(default_factory=list)
    gains: set[str] = field(default_factory=set)
    """The gains that the controllers of its runs change from their defaults."""

    def require(self, premise: object, failure: str) -> None:
        """Fail the trial, whatever its metrics, unless `premise` is true."""
        if not premise:
            self.failures.append(failure)


@dataclass
class Run:
    """One simulation: a robot and its controller, in a scene, led by a sequence."""

    robot: "opspace.Robot"
    config: Path | str | Mapping[str, Any]
    start: ArrayLike
    sequence: Callable[[Link], Steps]
    duration: float
    """Expected simulated seconds, for the progress bar. Three times as long plus 10 s fails."""
    parts: Sequence[Part] = ()
    name: str = "run"
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Dotted keys that replace those of `config`, and of `--set`."""
    signals: Sequence[str] = ()
    """Signals of the controller to keep in `trace.samples`, at the sequence's rate."""
    review: Callable[[Trace], Iterable["Plot | SurfaceMap"] | None] | None = None
    """Called after the run, to derive channels with `trace.add` and return figures."""
    may_abort: bool = False
    """Leave it to the judge whether a sequence that aborts fails the trial."""
    timestep: float = 0.001
    mass_error: float = 0.05
    friction: Callable[[World], Friction] = Friction
    adds_gravity: bool = False
    twin: Twin | None = None
    """Makes the plant a `TwinPlant`, which has its own values for the four fields above."""
    identified: Mapping[str, Any] = field(default_factory=dict)
    """Like `parameters`, but found by an earlier run of the trial, and so not set by hand."""

    def __post_init__(self) -> None:
        if not 0 <= self.duration <= LONGEST_RUN:
            raise SimulationError(f"a run may last up to {LONGEST_RUN:g} s, not {self.duration:g}")

    def controller(self, trial: Trial) -> "opspace.Controller":
        controller = opspace.Controller(self.robot, self.config)
        if changes := {**trial.parameters, **self.parameters, **self.identified}:
            controller = opspace.Controller(self.robot, {**controller.config, **changes})
        trial.gains |= changed_gains(controller) - self.identified.keys()
        return controller

    def plant(self, trial: Trial, controller: "opspace.Controller") -> Plant:
        """The plant, with a default sensor for each of the controller's that `parts` lacks.

        Joint torque sensors among the parts take the place of all force sensors.
        """
        given = {part.name: part for part in self.parts if isinstance(part, ForceSensor)}
        default = TwinForceSensor if self.twin else ForceSensor
        parts = [part for part in self.parts if not isinstance(part, ForceSensor)]
        if not any(isinstance(part, JointTorqueSensors) for part in parts):
            sensors = controller.force_sensors.items()
            parts += [given.get(name) or default(frame, name) for name, frame in sensors]
        if controller.config.get("base.kind") == "differential":
            parts = on_differential_base(self.robot, parts)
        if self.twin:
            return TwinPlant(
                self.robot, self.start, self.twin, parts, seed=trial.seed, scales=trial.scales
            )
        return Plant(
            self.robot,
            self.start,
            parts,
            seed=trial.seed,
            scales=trial.scales,
            rate=controller.rate,
            timestep=self.timestep,
            drive=controller.drive,
            mass_error=self.mass_error,
            friction=self.friction,
            adds_gravity=self.adds_gravity,
        )


@dataclass(frozen=True)
class Experiment:
    """`runs` declares fresh simulations for a trial; `judge` turns their traces into metrics."""

    name: str
    summary: str
    source: str
    metrics: Sequence[Metric]
    runs: Callable[[Trial], Sequence[Run]]
    judge: Callable[[Trial, Mapping[str, Trace]], Mapping[str, float]]
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Defaults of what `--set experiment.NAME=VALUE` may change."""
    judge_trials: Callable[[Sequence[Mapping[str, Any]]], Sequence[str]] | None = None
    """Gives the failures of a set of results, where it is not simply that each must pass."""
    benchmark: str = ""
    """If given, `opspace bench` times the first run, as a case of this name."""
    further_metrics: Sequence[FurtherMetric] = ()
    """`judge` gives their values too. They are reported, and fail no trial."""

    def trial(self, seed: int = 0, changes: Mapping[str, Any] | None = None) -> Trial:
        """Sort `--set` keys into plant scales, experiment settings and controller parameters."""
        trial = Trial(seed, settings=dict(self.settings), changes=dict(changes or {}))
        for key, value in trial.changes.items():
            section, _, name = key.partition(".")
            if section == "plant":
                trial.scales[name] = value
            elif section == "experiment":
                trial.settings[name] = self._checked_setting(name, value)
            else:
                trial.parameters[key] = value
        check_scales(trial.scales)
        return trial

    def hand_set_gains(self) -> list[str]:
        """The gains that any of its runs changes from their defaults. Nothing is simulated."""
        trial = self.trial()
        for run in self.runs(trial):
            run.controller(trial)
        return sorted(trial.gains)

    def _checked_setting(self, name: str, value: Any) -> Any:
        if name not in self.settings:
            raise unknown(f"setting of {self.name}", name, self.settings)
        kind = type(self.settings[name])
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is not kind or (kind is float and not math.isfinite(value)):
            raise SimulationError(
                f"experiment.{name} must be like {self.settings[name]!r}, not {value!r}"
            )
        return value

    def result(self, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, Any]:
        """The content of metrics.json. A metric that could not be measured is null, and fails."""
        values = self.judge(trial, traces)
        failures, metrics = list(trial.failures), {}
        for metric in self.metrics:
            value = float(values.get(metric.name, math.nan))
            if not math.isfinite(value):
                failures.append(f"{metric.name} could not be measured")
            elif value > metric.limit:
                failures.append(f"{metric.name} is {value:.4g}, over its limit of {metric.limit:g}")
            metrics[metric.name] = {
                "value": value if math.isfinite(value) else None,
                "unit": metric.unit,
                "published": metric.published,
                "like_for_like": metric.like_for_like,
                "limit": metric.limit,
                "goal": metric.goal,
                "description": metric.description,
            }
        further = {}
        for each in self.further_metrics:
            value = float(values.get(each.name, math.nan))
            further[each.name] = {
                "value": value if math.isfinite(value) else None,
                "unit": each.unit,
                "published": each.published,
                "description": each.description,
            }
        changed = [f"Changed: {key} = {value}" for key, value in trial.changes.items()]
        notes = [*changed, *trial.notes]
        if _REGISTERED.get(self.name) is self:  # The others run what `init` wrote.
            names = f" ({', '.join(sorted(trial.gains))})" if trial.gains else ""
            notes.append(f"Gains set by hand: {len(trial.gains)}{names}.")
        return {
            "format": METRICS_FORMAT,
            "experiment": self.name,
            "seed": trial.seed,
            "passed": not failures,
            "metrics": metrics,
            "further_metrics": further,
            "source": self.source,
            "failures": failures,
            "notes": notes,
        }


_REGISTERED: dict[str, Experiment] = {}


def register(experiment: Experiment) -> Experiment:
    """Make an experiment known to `opspace list` and `opspace run`."""
    if experiment.name in _REGISTERED:
        raise SimulationError(f"there are two experiments named '{experiment.name}'")
    _REGISTERED[experiment.name] = experiment
    return experiment


def experiments() -> dict[str, Experiment]:
    """Those registered by the modules and packages in the entry points `opspace.experiments`."""
    for module in sorted({e.module for e in metadata.entry_points(group="opspace.experiments")}):
        try:
            package = importlib.import_module(module)
            for found in pkgutil.iter_modules(getattr(package, "__path__", [])):
                importlib.import_module(f"{module}.{found.name}")
        except ModuleNotFoundError as error:
            logging.getLogger(__name__).warning(
                "the experiments of %s are missing: %s", module, error
            )
    return dict(_REGISTERED)


def find_experiment(name: str) -> Experiment:
    known = _REGISTERED if name in _REGISTERED else experiments()
    if name not in known:
        raise unknown("experiment", name, known)
    return known[name]
