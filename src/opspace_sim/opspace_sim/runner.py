"""Runs experiments: plant, controller and sequence in one loop."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from opspace.sequence import STEP_RATE, Outcome, Sequencer

import opspace
from opspace_sim.experiment import LONGEST_RUN, Experiment, Run, Trial, find_experiment
from opspace_sim.plant import Plant
from opspace_sim.trace import Trace

if TYPE_CHECKING:
    from opspace.log import Plot, SurfaceMap


class Observer:
    """Follows a trial: a log, a live view, a progress bar."""

    def begin(self, run: Run, plant: Plant, controller: "opspace.Controller") -> None:
        """Called before the controller is reset."""

    def step(self, plant: Plant, sequencer: Sequencer) -> None:
        """Called at the sequence's rate."""

    def end(self, plant: Plant, figures: Sequence["Plot | SurfaceMap"]) -> None:
        """Called after the run's review."""


def advance(plant: Plant, controller: "opspace.Controller", ticks: int = 1) -> None:
    """Close the loop for some ticks. The controller gets the plant's readings and nothing else."""
    update: Callable[..., opspace.Command] = controller.update
    drive, mobile = plant.drive, plant.base is not None
    for _ in range(ticks):
        readings = plant.q, plant.v, plant.wrench, None, plant.acceleration, plant.load_cells
        torques = plant.joint_torques
        command = update(*readings) if torques is None else update(*readings, effort=torques)
        plant.step(getattr(command, drive), command.base_velocity if mobile else None)


def simulate(run: Run, trial: Trial | None = None, observers: Sequence[Observer] = ()) -> Trace:
    """Carry out one run. How it ended is in the trace's `outcome`."""
    trial = trial or Trial()
    controller = run.controller(trial)
    plant = run.plant(trial, controller)
    trace = plant.trace
    for observer in observers:
        observer.begin(run, plant, controller)
    controller.reset(plant.q, plant.v)
    ticks = max(1, round(controller.rate / STEP_RATE))
    timeout = min(3 * run.duration, 1.2 * LONGEST_RUN) + 10
    sequencer = Sequencer(controller, run.sequence(controller))
    samples: dict[str, tuple[array[float], array[float]]]
    samples = defaultdict(lambda: (array("d"), array("d")))

    def sample(name: str, values: Any) -> None:
        samples[name][0].append(plant.time)
        samples[name][1].extend(np.ravel(values).tolist())

    while trace.outcome is None:
        advance(plant, controller, ticks)
        if not np.abs(plant.data.qvel).max() < 1e6:
            trace.outcome = Outcome("diverged", f"the simulation diverged at {plant.time:.2f} s")
            break
        trace.outcome = sequencer.step()
        status = sequencer.status
        if not trace.stages or trace.stages[-1][1] != status.stage:
            trace.stages.append((plant.time, status.stage))
        for name in run.signals:
            sample(name, controller.signal(name))
        for observer in observers:
            observer.step(plant, sequencer)
        if trace.outcome is None and plant.time > timeout:
            trace.outcome = Outcome("timeout", f"still in {status.stage} after {timeout:g} s")
    for name, (times, values) in samples.items():
        trace.samples[name] = np.array(times), np.reshape(values, (len(times), -1))
    figures = list(run.review(trace) or ()) if run.review else []
    for observer in observers:
        observer.end(plant, figures)
    return trace


def perform(
    experiment: Experiment, trial: Trial, runs: Sequence[Run], observers: Sequence[Observer] = ()
) -> tuple[dict[str, Any], dict[str, Trace]]:
    """Carry out and judge the runs of one trial."""
    traces = {}
    for run in runs:
        traces[run.name] = simulate(run, trial, observers)
        outcome = traces[run.name].outcome
        if outcome and not outcome.success:
            excused = run.may_abort and outcome.cause != "diverged"
            when = f"{len(traces[run.name]) * traces[run.name].period:.2f} s"
            trial.require(excused, f"{run.name} ended early, at {when}: {outcome.message}")
    return experiment.result(trial, traces), traces


def run_experiment(
    experiment: Experiment | str, seed: int = 0, changes: Mapping[str, Any] | None = None
) -> tuple[dict[str, Any], dict[str, Trace]]:
    """One trial without log or report: the content of metrics.json, and the traces by run.

    `changes` takes the keys of `--set`.
    """
    if isinstance(experiment, str):
        experiment = find_experiment(experiment)
    trial = experiment.trial(seed, changes)
    return perform(experiment, trial, experiment.runs(trial))
