"""Insertion with nobody at the handle, from a start that the seed draws."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from opspace.skills import insert

from insertion_app.experiments.cells import HOLE, RAIL, WING, Cell
from insertion_app.geometry import Array
from insertion_app.scenes import MAX_OVERLAP, lug_poses
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register

_SUCCESS_RATE = 0.95


def random_start(cell: Cell, seed: int, gap: float, turns: ArrayLike) -> tuple[Array, Array]:
    """An offset anywhere in the cell's disc, and as far in height; a turn about each of `turns`."""
    random = np.random.default_rng([seed, 1])
    reach, angle = cell.tolerance
    radius, bearing = reach * math.sqrt(random.uniform()), random.uniform(0, math.tau)
    height = gap + random.uniform(-reach, reach)
    offset = np.array([radius * math.cos(bearing), radius * math.sin(bearing), -height])
    return offset, random.uniform(-angle, angle, 3) * np.asarray(turns, dtype=float)


def _runs(cell: Cell, gap: float, turns: ArrayLike, duration: float, trial: Trial) -> list[Run]:
    offset, turn = random_start(cell, trial.seed, gap, turns)
    offset[0] += trial.settings["miss"]
    trial.notes.append(
        f"The lugs start at {np.round(offset * 1e3, 1)} mm (across, along, inward), turned by"
        f" {np.round(np.degrees(turn), 2)} degrees about those axes."
    )
    sequence = partial(insert, plan=cell.plan)
    return [cell.run(sequence, duration, offset, turn, name="unaided", may_abort=True)]


def _judge(cell: Cell, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["unaided"]
    found, outcome = cell.judge(trial, "unaided", trace), trace.outcome
    # Behind a link server there is no outcome, and the geometry alone decides.
    claimed = found.inserted if outcome is None else outcome.success
    position, rotation = (part[-1] for part in lug_poses(trace))
    withdrawn = (position + cell.fixture.tips @ rotation.T)[:, 2].max() < 0
    aborted = outcome is not None and outcome.cause in ("jam", "not_found", "no_contact")
    if outcome and not claimed:
        trial.notes.append(f"The sequence gave up ({outcome.cause}): {outcome.message}.")
    attempts = sum(stage == "approach" for _, stage in trace.stages)
    trial.notes.append(f"It took {len(trace) * trace.period:.1f} s and {attempts} attempt(s).")
    return {
        "missed": float(not (claimed and found.inserted)),
        "unclean": float(not (found.inserted if claimed else aborted and withdrawn)),
        "peak_force": found.peak_force,
        "overlap": found.overlap,
    }


def judge_trials(results: Sequence[Mapping[str, Any]]) -> list[str]:
    """At least 95 in 100 succeed, and a miss is the only thing wrong with any of the others."""
    failures = [
        f"seed {result['seed']}: {failure}"
        for result in results
        for failure in result["failures"]
        if not failure.startswith("missed is")
    ]
    inserted = sum(result["metrics"]["missed"]["value"] == 0 for result in results)
    if inserted < _SUCCESS_RATE * len(results):
        failures.append(f"only {inserted} of {len(results)} starts ended with the lugs seated")
    return failures


def _register(name: str, what: str, cell: Cell, gap: float, turns: ArrayLike, time: float) -> None:
    reach, angle = cell.tolerance
    unclean = "1 for a false claim of success, or an abort that left the payload in the fixture"
    metrics = [
        Metric("missed", "1", None, 0, 0, "1 unless the plant's geometry shows the lugs seated"),
        Metric("unclean", "1", None, 0, 0, unclean),
        Metric("peak_force", "N", None, cell.plan.max_force, None, "Largest true contact force"),
        Metric("overlap", "m", None, MAX_OVERLAP, None, "Deepest that a lug lay in the fixture"),
    ]
    register(
        Experiment(
            name,
            f"{what}, unaided, from within {reach * 100:g} cm and {math.degrees(angle):.0f}°.",
            "Beyond Becker (2006)",
            metrics,
            partial(_runs, cell, gap, turns, time),
            partial(_judge, cell),
            settings={"miss": 0.0},
            judge_trials=judge_trials,
        )
    )


_register("heavylift-unaided", "Two lugs into the wing's slot", WING, 0.07, (1, 1, 1), 60.0)
_register("adept-peg-unaided", "The peg into its hole", HOLE, 0.02, (0, 0, 1), 25.0)
_register("adept-two-lug-unaided", "Two lugs into the rail", RAIL, 0.02, (0, 0, 1), 25.0)
