"""A peg into its hole, on a twin or on your own robot, with the files that `init` writes."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from opspace.log import Curve, Plot
from opspace.packages import share_directory
from opspace.skills import Peg, insert
from opspace_sim.envelope.subjects import TWINS, Subject, folder_subject, twin_subject
from opspace_sim.hole import Hole
from opspace_sim.starter.command import plan_for
from opspace_sim.starter.files import starter_files
from opspace_sim.starter.source import COPY, Choices, read_source
from scipy.spatial.transform import Rotation

from opspace_sim import Experiment, Metric, Run, SimulationError, Trace, Trial, register

SEATED = 0.001
"""Metres short of the depth that was asked for, within which the peg counts as seated."""
_RATE, _MEDIAN_TIME = 0.98, 8.0
_START = 0.01  # m before the plate, as it is thought to lie
_GAVE_UP = ("jam", "not_found", "no_contact", "no_bottom")
SETTINGS = {
    "robot": "puma560",
    "diameter": 0.02,
    "length": 0.05,
    "square": False,
    "clearance": 0.0001,
    "chamfer": 0.0005,
    "depth": 0.02,
    "uncertainty": 0.002,
    "degrees": 1.0,
    "shallower": 0.0,
    "lower": 0.0,
}


def scene(subject: Subject, seed: int, settings: Mapping[str, Any]) -> tuple[Peg, Hole]:
    """What the skill is told, and the truth, which the seed draws around that."""
    axis = subject.wrench[:3] / subject.force
    tip = settings["length"] * axis
    position, quaternion = subject.robot.pose(subject.start, subject.frame)
    tool = Rotation.from_quat(quaternion)
    thought = position + tool.apply(tip + _START * axis)
    sizes = {key: settings[key] for key in ("diameter", "clearance", "square")}
    reach, angle = settings["uncertainty"], math.radians(settings["degrees"])
    peg = Peg(
        **sizes,
        depth=settings["depth"],
        uncertainty=reach,
        angle_uncertainty=angle,
        position=thought,
        tip=tip,
        axis=axis,
    )
    random = np.random.default_rng([seed, 2])
    across, tilt = np.array([reach, angle]) * random.uniform(size=2) * _directions(random)
    height = settings["lower"] + reach * random.uniform(-0.5, 0.5)
    turn = Rotation.from_rotvec([tilt.real, tilt.imag, angle * random.uniform(-1, 1)])
    into = tool * Rotation.align_vectors([axis], [[0, 0, 1]])[0]
    hole = Hole(
        subject.frame,
        thought + into.apply([across.real, across.imag, height]),
        quaternion=(into * turn).as_quat(),
        **sizes,
        depth=max(settings["depth"] - settings["shallower"], 0.0),
        chamfer=settings["chamfer"],
        tip=tip,
        axis=axis,
        as_taught=True,
    )
    return peg, hole


def _directions(random: np.random.Generator) -> np.ndarray:
    return np.exp(1j * random.uniform(0, math.tau, 2))


def _review(trace: Trace) -> list[Plot]:
    trace.add("tip", trace["hole tip"], "m")
    trace.add("force", trace["hole"], "N")
    across = [Curve("true.tip", name, index) for index, name in enumerate("xy")]
    forces = [Curve("true.force", name, index) for index, name in enumerate(("x", "y", "inward"))]
    return [
        Plot("Depth of the tip", [Curve("true.tip", "depth", 2)], unit="mm", scale=1000),
        Plot("The tip's distance from the hole's axis", across, unit="mm", scale=1000),
        Plot("Force on the plate", forces, unit="N"),
    ]


@cache
def _puma() -> Subject:
    """The PUMA on a position drive. Unlike the twins, it needs no optional package."""
    urdf = share_directory("puma560_description") / "urdf/puma560.urdf.xacro"
    source = read_source(urdf, "pad", {}, False, Choices("position", 500.0, None))
    plan = plan_for(source, (0, -0.8, 3.0, 0, 0.94, 0))
    with tempfile.TemporaryDirectory() as folder:
        for file, text in starter_files(source, plan, COPY).items():
            (Path(folder) / file).write_text(text, encoding="utf-8")
        return folder_subject(folder)


def _other(name: str) -> Subject:
    return twin_subject(name) if name in TWINS else folder_subject(name)


def _runs(trial: Trial) -> list[Run]:
    name = trial.settings["robot"]
    if not 0 <= trial.settings["length"] <= 1:
        raise SimulationError("experiment.length must be from 0 to 1 m")
    subject = _puma() if name == "puma560" else _other(name)
    peg, hole = scene(subject, trial.seed, trial.settings)
    longest = 10.0 * (len(peg.aims) + 1) * max(1.0, peg.depth / 0.02)
    return [
        Run(
            *(subject.robot, subject.config, subject.start, partial(insert, plan=peg)),
            duration=min(longest, 100.0),
            parts=[hole],
            review=_review,
            may_abort=True,
            twin=subject.twin,
        )
    ]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace, wanted = traces["run"], trial.settings["depth"]
    depth, outcome = trace["hole tip"][-1, 2], trace.outcome
    seated = depth >= wanted - SEATED
    # Behind a link server there is no outcome, and the geometry alone decides.
    claimed = seated if outcome is None else outcome.success
    if outcome and not claimed:
        trial.notes.append(f"The sequence gave up ({outcome.cause}): {outcome.message}.")
    return {
        "missed": float(not (claimed and seated)),
        "false_success": float(claimed and not seated),
        "unclean": float(bool(outcome) and not claimed and not _backed_out(trace)),
        "peak_force": np.linalg.norm(trace["hole"], axis=1).max(),
        "duration": len(trace) * trace.period,
    }


def _backed_out(trace: Trace) -> bool:
    return bool(trace.outcome and trace.outcome.cause in _GAVE_UP and trace["hole tip"][-1, 2] < 0)


def judge_trials(results: Sequence[Mapping[str, Any]]) -> list[str]:
    """98 in 100 are seated, in a median of under 8 s, and the others are clean misses."""
    failures = [
        f"seed {result['seed']}: {failure}"
        for result in results
        for failure in result["failures"]
        if not failure.startswith(("missed is", "duration is"))
    ]
    seated = sum(result["metrics"]["missed"]["value"] == 0 for result in results)
    if seated < _RATE * len(results):
        failures.append(f"only {seated} of {len(results)} pegs were seated")
    time = median(result["metrics"]["duration"]["value"] for result in results)
    if time >= _MEDIAN_TIME:
        failures.append(f"the median duration is {time:.1f} s, not under {_MEDIAN_TIME:g} s")
    return failures


register(
    Experiment(
        "peg-insertion",
        "A 20 mm peg with 0.1 mm of clearance, from up to 2 mm and 1° off, on an untuned twin.",
        "no published figure",
        [
            Metric("missed", "1", None, 0, 0, "1 unless the peg is truly seated, and says so"),
            Metric("false_success", "1", None, 0, 0, "1 if it says so and is not"),
            Metric("unclean", "1", None, 0, 0, "1 for a fault, or a miss that was not backed out"),
            Metric("peak_force", "N", None, 40.0, None, "Largest true force on the plate"),
            Metric("duration", "s", None, 30.0, _MEDIAN_TIME, "From 10 mm above the plate"),
        ],
        _runs,
        _judge,
        settings=SETTINGS,
        judge_trials=judge_trials,
    )
)
