"""Insertion by the simulated operator (Becker 2006, sections 3.3.3, 3.3.4 and 4.4.5)."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from opspace.log import Curve, Plot
from opspace.sequence import Link, Status, Steps, wait
from opspace.skills.insertion.sequence import enter_insertion_mode

from insertion_app.experiments.cells import HOLE, RAIL, WING, Cell
from insertion_app.simulated_operator import Operator, Skill
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register

START_TIME = 0.5  # s: the sensors are zeroed before the operator takes the handle
SETTINGS = {"delay": 0.25, "sight_error": 0.005}
HEAVY = Skill(120.0, 160.0, 0.02, (200.0, 50.0), drop=0.01, response=0.15)
# A harder push along the slot meets its end at a speed whose impact is near the sensor's limit.
LIGHT = Skill(5.0, 5.0, 0.03, (10.0, 2.0), drop=0.002, response=0.05, locate=True)


def operated(
    cell: Cell, trial: Trial, name: str, offset: ArrayLike, turn: ArrayLike, blind: bool = False
) -> Run:
    """A run in which the operator does the work, and the sequence only names its stages."""
    reach = cell.tolerance[0] + cell.plan.reach * math.sin(cell.tolerance[1])
    operator = Operator(
        cell.fixture,
        HEAVY if cell is WING else LIGHT,
        START_TIME,
        trial.settings["delay"],
        trial.settings["sight_error"],
        reach if blind else None,
    )

    def follow(link: Link) -> Steps:
        yield from enter_insertion_mode(link, cell.plan)
        while not operator.done:
            yield Status(operator.stage)
        yield from wait(link, 0.5, "let go")

    def review(trace: Trace) -> list[Plot]:
        trace.add("handle", trace["operator"][:, :3], "N")
        curves = [Curve("true.handle", s, i) for i, s in enumerate(("across", "along", "inward"))]
        return [*cell.review(name, trace), Plot(f"The operator's push: {name}", curves, unit="N")]

    run = cell.run(follow, 10.0, offset, turn, [operator], name=name, review=review)
    keys = run.controller(trial).config
    gains = np.broadcast_to(keys["tool.admittance"], 6) * float(keys["tool.user_gain"])
    linear, angular = np.maximum(gains.reshape(2, 3) @ cell.plan.axes[:, 2] ** 2, 1e-9)
    operator.mobility = (linear, angular)
    return run


def _heavylift_runs(trial: Trial) -> list[Run]:
    side, pitch, yaw = np.random.default_rng([trial.seed, 2]).choice([-1, 1], 3)
    reach, angle = WING.tolerance
    offset = (side * reach, 0.0, -0.05)
    return [
        operated(WING, trial, "aligned", offset, (0, 0, 0)),
        operated(WING, trial, "misaligned", offset, (pitch * angle, 0, yaw * angle)),
    ]


def _adept_runs(cell: Cell, names: tuple[str, ...], trial: Trial) -> list[Run]:
    """The lugs start at the edge of the cell's tolerance, in a direction that the seed draws."""
    random = np.random.default_rng([trial.seed, 2])
    (reach, angle), bearing = cell.tolerance, random.uniform(0, math.tau)
    offset = (reach * math.cos(bearing), reach * math.sin(bearing), -0.03)
    turn = (0, 0, random.choice([-angle, angle]))
    return [operated(cell, trial, name, offset, turn, name == "blind") for name in names]


def _judge(cell: Cell, trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    durations = {}
    for name, trace in traces.items():
        found = cell.judge(trial, name, trace)
        trial.require(math.isfinite(found.duration), f"{name}: the lugs are not seated")
        metric = "duration" if name == "sighted" else f"duration_{name}"
        durations[metric] = found.duration - START_TIME
    return durations


def _duration(name: str, published: float | None, limit: float, goal: float, case: str) -> Metric:
    description = f"From the first push until the lugs are home to stay, {case}"
    return Metric(name, "s", published, limit, goal, description)


register(
    Experiment(
        "heavylift-insertion",
        "An operator guides two lugs of a 156 kg payload into a wing's slot, and along it.",
        "Becker (2006)",
        [
            _duration("duration_aligned", None, 15, 7, "from an aligned start"),
            _duration("duration_misaligned", None, 14, 7, "3° off, and aligned by eye"),
        ],
        _heavylift_runs,
        partial(_judge, WING),
        SETTINGS,
    )
)
register(
    Experiment(
        "adept-peg",
        "An operator guides a peg into a hole with 0.3 mm of clearance.",
        "Becker (2006)",
        [_duration("duration", None, 10, 4, "with sight")],
        partial(_adept_runs, HOLE, ("sighted",)),
        partial(_judge, HOLE),
        SETTINGS,
    )
)
register(
    Experiment(
        "adept-two-lug",
        "An operator guides two lugs into a rail and locks them, with sight and without.",
        "Becker (2006)",
        [
            _duration("duration", 10, 10, 5, "with sight"),
            _duration("duration_blind", 20, 20, 10, "by feel alone"),
        ],
        partial(_adept_runs, RAIL, ("sighted", "blind")),
        partial(_judge, RAIL),
        SETTINGS,
    )
)
