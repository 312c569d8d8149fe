"""Runs the envelope's trials, and keeps the worst of the seeds."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from opspace import ConfigError
from opspace_sim import commission as commissioning
from opspace_sim.envelope.baselines import baseline as baseline_for
from opspace_sim.envelope.subjects import Subject, twin_subject
from opspace_sim.envelope.trials import TRIALS
from opspace_sim.errors import SimulationError, unknown
from opspace_sim.experiment import Experiment, Run, Trial
from opspace_sim.parallel import spread
from opspace_sim.results import record
from opspace_sim.runner import perform
from opspace_sim.trace import Trace

FORMAT = 1
Result = dict[str, Any]


@dataclass
class _BaselineRun(Run):
    law: Any = None

    def controller(self, trial: Trial) -> Any:
        return self.law


def _experiment(subject: Subject, trial: str) -> Experiment:
    if trial not in TRIALS:
        raise unknown("trial", trial, TRIALS)
    scenario = TRIALS[trial](subject)
    if not scenario.applies():
        raise SimulationError(f"the trial '{trial}' does not apply to {subject.name}")
    return scenario.experiment(trial)


def run_trial(
    subject: Subject | str,
    trial: str,
    seed: int = 0,
    changes: Mapping[str, Any] | None = None,
    *,
    baseline: bool = False,
    signals: Sequence[str] = (),
) -> tuple[Result, Trace]:
    """One trial, as the content of a metrics.json and the true trace. `subject` may name a twin.

    `changes` takes the keys of `--set`. The controller's `signals` are kept in `trace.samples`.
    """
    subject = twin_subject(subject) if isinstance(subject, str) else subject
    experiment = _experiment(subject, trial)
    setting = experiment.trial(seed, changes)
    (run,) = experiment.runs(setting)
    if baseline:
        run = _BaselineRun(**vars(run), law=baseline_for(subject))
    else:
        run = replace(run, signals=signals)
    result, traces = perform(experiment, setting, [run])
    trace = traces[run.name]
    faulted = trace.outcome is not None and trace.outcome.cause == "fault"
    result["fault"] = trace.outcome.message if trace.outcome and faulted else None
    return result, trace


def _not_run(seed: int, reason: str) -> Result:
    return {"seed": seed, "metrics": {}, "failures": [reason], "fault": None, "simulated": 0}


def _result(
    subject: Subject, trial: str, seed: int, changes: Mapping[str, Any] | str, baseline: bool
) -> Result:
    """A text in the place of `changes` says why there are none."""
    if isinstance(changes, str):
        return _not_run(seed, changes) | {"cpu": 0}
    began = time.process_time()
    try:
        result, trace = run_trial(subject, trial, seed, changes, baseline=baseline)
        result["simulated"] = len(trace) * trace.period
    except ConfigError as error:  # The subject's own keys were checked, so the trial's are refused.
        reason = str(error).partition(";")[0]
        result = _not_run(seed, f"the controller refuses the trial's configuration: {reason}")
    return result | {"cpu": time.process_time() - began}


def _measured(subject: Subject, seed: int) -> dict[str, Any] | str:
    """The keys that commissioning changes on that seed's twin, or why it stopped."""
    try:
        return commissioning.commissioned(subject, seed)
    except SimulationError as error:
        return str(error)


def _check(subject: Subject, trial: str, changes: Mapping[str, Any]) -> None:
    """Refuses bad input before anything is run or written."""
    if fixed := sorted({"rate", "drive"} & set(changes)):
        raise SimulationError(f"--set cannot change {fixed[0]}, which is the twin's own")
    experiment = _experiment(subject, trial)
    setting = experiment.trial(0, changes)
    (run,) = experiment.runs(experiment.trial(0, changes))
    controller = run.controller(setting)
    controller.task("tool")
    run.plant(setting, controller)


def _summary(experiment: Experiment, results: Sequence[Result]) -> tuple[Result, Result]:
    """Each metric's values by seed, and what else went wrong."""
    values = {
        metric.name: [result["metrics"].get(metric.name, {}).get("value") for result in results]
        for metric in experiment.metrics
    }
    problems: dict[str, list[Result]] = {"faults": [], "failures": []}
    for result in results:
        if result["fault"]:
            problems["faults"].append({"seed": result["seed"], "message": result["fault"]})
        for failure in result["failures"]:
            told = failure.partition(" ")[0] in values or failure.endswith(result["fault"] or "\n")
            if not told:
                problems["failures"].append({"seed": result["seed"], "message": failure})
    return values, problems


def _entry(
    subject: Subject, trial: str, ours: Sequence[Result], theirs: Sequence[Result]
) -> Result:
    experiment = _experiment(subject, trial)
    (values, problems), (compared, others) = (_summary(experiment, r) for r in (ours, theirs))
    sound = not problems["failures"] and (subject.basic or not problems["faults"])
    metrics = {}
    for metric in experiment.metrics:
        value, base = (
            None if None in each or not each else max(each)
            for each in (values[metric.name], compared[metric.name])
        )
        metrics[metric.name] = {
            "unit": metric.unit,
            "limit": metric.limit,
            "goal": metric.goal,
            "value": value,
            "baseline": None if others["failures"] else base,
            "passed": sound and value is not None and value <= metric.limit,
            "values": values[metric.name],
            "description": metric.description,
        }
    return {
        "twin": subject.name,
        "drive": subject.twin.drive,
        "trial": trial,
        "passed": all(metric["passed"] for metric in metrics.values()),
        "metrics": metrics,
        **problems,
        "simulated": sum(result["simulated"] for result in ours),
        "cpu": sum(result["cpu"] for result in ours),
    }


def plan_envelope(
    subjects: Iterable[Subject], trials: Iterable[str] | None, changes: Mapping[str, Any]
) -> list[tuple[Subject, str]]:
    """The trials that apply to each subject. Raises on bad input."""
    names = list(dict.fromkeys(TRIALS if trials is None else trials))
    for name in names:
        if name not in TRIALS:
            raise unknown("trial", name, TRIALS)
    pairs = [(s, name) for s in subjects for name in names if TRIALS[name](s).applies()]
    if not pairs:
        raise SimulationError(f"none of the trials {', '.join(names)} applies to these arms")
    for subject, name in {subject.name: (subject, name) for subject, name in pairs}.values():
        _check(subject, name, changes)
    return pairs


def run_envelope(
    subjects: Iterable[Subject | str],
    trials: Iterable[str] | None = None,
    seeds: Sequence[int] = range(10),
    changes: Mapping[str, Any] | None = None,
    *,
    baselines: bool = True,
    commission: bool = False,
    jobs: int | None = 1,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """The content of envelope.json. `progress` is told how many runs are done, of how many.

    With `commission`, each seed's twin is commissioned first, and `changes` apply on top of that.
    """
    chosen = [twin_subject(each) if isinstance(each, str) else each for each in subjects]
    changes = dict(changes or {})
    pairs = plan_envelope(chosen, trials, changes)
    if not seeds:
        raise SimulationError("the envelope needs at least one seed")
    laws = (False, True) if baselines else (False,)
    tried = {subject.name: subject for subject, _ in pairs if commission}
    twins = [(subject, seed) for subject in tried.values() for seed in seeds]
    measured = {
        (subject.name, seed): found if isinstance(found, str) else found | changes
        for (subject, seed), found in zip(
            twins, spread(_measured, twins, jobs, cluster), strict=True
        )
    }
    calls = [
        (subject, trial, seed, changes if law else measured.get((subject.name, seed), changes), law)
        for subject, trial in pairs
        for law in laws
        for seed in seeds
    ]
    results = []
    for result in spread(_result, calls, jobs, cluster):
        results.append(result)
        if progress:
            progress(len(results), len(calls))
    entries, count = [], len(seeds)
    for index, pair in enumerate(pairs):
        own = results[index * count * len(laws) :][: count * len(laws)]
        entries.append(_entry(*pair, own[:count], own[count:]))
    configuration = "basic" if any(subject.basic for subject in chosen) else "init"
    return {
        "format": FORMAT,
        "passed": all(entry["passed"] for entry in entries),
        "configuration": "commissioned" if commission else configuration,
        "seeds": list(seeds),
        "changes": changes,
        "baselines": baselines,
        "trials": entries,
    }


def worst_seed(entry: Result, seeds: Sequence[int]) -> int:
    """The first seed with a fault or failure, or else the one that is furthest up a limit."""
    if problems := [*entry["faults"], *entry["failures"]]:
        return int(problems[0]["seed"])
    ratios = [
        (math.inf if value is None else value / metric["limit"], seed)
        for metric in entry["metrics"].values()
        for seed, value in zip(seeds, metric["values"], strict=True)
    ]
    return max(ratios)[1]


def keep_log(
    subject: Subject, trial: str, seed: int, changes: Mapping[str, Any], folder: Path
) -> None:
    """Runs one trial again, and writes its log.mcap, metrics.json and report.html."""
    experiment = _experiment(subject, trial)
    setting = experiment.trial(seed, changes)
    runs = experiment.runs(setting)
    runs[0].controller(setting)  # It may refuse, and then nothing is written.
    folder.mkdir()
    record(experiment, setting, runs, folder)
