"""Carries out a plan on a twin, and judges it by the true force and the true marks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from opspace.finishing import Arm, Plan, finish
from opspace.robot import Array
from opspace.sequence import STEP_RATE, Link, Outcome, Sequencer, Steps

from opspace_sim.envelope.subjects import Subject
from opspace_sim.errors import SimulationError
from opspace_sim.experiment import Experiment, Metric, Run, Trial
from opspace_sim.finishing.marks import Marks, marks_of
from opspace_sim.finishing.pad import FACE, MISPLACEMENT, PadOnPart
from opspace_sim.metrics import largest
from opspace_sim.runner import Observer, advance
from opspace_sim.sensors import JointTorqueSensors
from opspace_sim.trace import Trace
from opspace_sim.twin import Twin
from opspace_sim.world import Part

LONGEST_JOB = 1800.0
"""Seconds that can be simulated."""
METRICS = [
    Metric("force_error", "N", None, 2.0, None, "Largest during the strokes, true and unfiltered"),
    Metric(
        "uncovered_fraction",
        "1",
        None,
        0.03,
        None,
        "Never touched by the true pad, of the area that it can work while it keeps off edges",
    ),
]
_MARK_STEP = 0.05  # Of the pad's radius, between the poses that leave a mark


@dataclass(frozen=True)
class Process:
    """The pad. By Preston's law, the depth removed is `preston` × pressure × speed × time."""

    stiffness: float = 1e4
    """N/m of the whole pad on a flat surface."""
    preston: float = 1e-10
    """m²/N. Measure it for your abrasive and material; the default only sets a scale."""
    pad_speed: float = 2.0
    """m/s at which the abrasive slides, the same all over the pad as on an orbital sander."""
    misplacement: tuple[float, float] = MISPLACEMENT

    def __post_init__(self) -> None:
        if not 100 <= self.stiffness <= 1e6:
            raise SimulationError(
                f"the pad's stiffness must be 100 to 1e6 N/m, not {self.stiffness}"
            )
        for name, value in (("Preston's coefficient", self.preston), ("pad speed", self.pad_speed)):
            if not 0 < value < 1e3:
                raise SimulationError(f"{name} must be above 0 and under 1000, not {value}")


@dataclass(frozen=True, eq=False)
class Simulation:
    result: dict[str, Any]
    """The content of metrics.json."""
    trace: Trace
    pad: PadOnPart
    marks: Marks
    removal: Array
    """Metres, on the surface's grid."""


def arm_of(subject: Subject, tool_length: float = 0.0) -> Arm:
    """The arm of a twin or of an `init` folder, pressing the way that its example does."""
    axis = subject.wrench[:3] / subject.force
    return Arm(subject.robot, subject.config, axis=axis, tool_length=tool_length)


def refuse_unless_simulable(plan: Plan) -> None:
    if plan.problems:
        raise SimulationError(f"the plan cannot be carried out: {' '.join(plan.problems)}")
    if plan.duration > LONGEST_JOB:
        raise SimulationError(
            f"the job takes {plan.duration:,.0f} s, and up to {LONGEST_JOB:,.0f} s are simulated:"
            " give a --region, or --plan-only"
        )


def simulate_job(
    plan: Plan,
    twin: Twin | None = None,
    seed: int = 0,
    process: Process | None = None,
    *,
    parts: Sequence[Part] = (),
    sequence: Callable[[Link], Steps] | None = None,
    observers: Sequence[Observer] = (),
) -> Simulation:
    """The robot starts at the plan's first pose. The default `twin` is that of its configuration.

    `parts` adds to the scene, and `sequence` takes the place of `finish(link, plan)`.
    """
    refuse_unless_simulable(plan)
    arm, process, trial = plan.arm, process or Process(), Trial(seed)
    pad = PadOnPart(plan, process.stiffness, process.misplacement)
    scene = [pad, *parts]
    if arm.parameters.get("force_sensor.source") == "joint_torques":
        scene.append(JointTorqueSensors())
    run = Run(
        arm.robot,
        arm.config,
        plan.legs[0].joints[0],
        sequence or (lambda link: finish(link, plan)),
        0.0,
        scene,
        twin=twin or Twin.of(arm.robot, arm.config),
    )
    trace = _carry_out(run, pad, trial, observers, 3 * plan.duration + 10 * len(plan.legs))
    outcome = trace.outcome or Outcome()
    ended = f"the job ended early, at {len(trace) * trace.period:.2f} s: {outcome.message}"
    trial.require(outcome.success, ended)

    passes, settings, force = plan.passes, plan.passes.settings, trace["force"]
    stride = max(1, int(_MARK_STEP * settings.pad_radius / settings.speed / trace.period))
    rows = stride * np.flatnonzero(force[::stride] > 0)
    pads = pad.true_pads(trace[FACE][rows]) if len(rows) else np.empty((0, 6))
    period, stroking = stride * trace.period, trace.during("polish")
    counted = np.where(stroking, force, np.nan)[rows]
    marks = marks_of(passes, pad.true_stiffness, trace.time[rows], pads, counted, period)
    removal = process.preston * math.hypot(process.pad_speed, settings.speed) * marks.impulse

    area, region = passes.surface.area, passes.surface.region
    values = {
        "force_error": largest(force[stroking] - settings.force),
        "uncovered_fraction": area(passes.workable & ~marks.touched) / area(passes.workable),
    }
    whole = 1 - area(region & ~marks.touched) / area(region)
    shift, turn = process.misplacement
    trial.notes += [
        plan.describe(),
        *plan.notes,
        f"The pad touched {whole:.1%} of the whole region, corners and borders included. The peak"
        f" force was {force.max():.1f} N.",
        f"Simulated, with the part {1000 * shift:g} mm and {math.degrees(turn):g}° from where the"
        f" plan has it, a pad of {pad.true_stiffness:,.0f} N/m and a friction of"
        f" {pad.true_friction:.2f}.",
    ]
    result = judged(trial, values) | {"touched_of_whole_region": whole}
    return Simulation(result, trace, pad, marks, removal)


def judged(trial: Trial, values: dict[str, float]) -> dict[str, Any]:
    """The content of metrics.json."""
    return Experiment("polish", "", "", METRICS, lambda _: [], lambda *_: values).result(trial, {})


def _carry_out(
    run: Run, pad: PadOnPart, trial: Trial, observers: Sequence[Observer], timeout: float
) -> Trace:
    """As `simulate` does, whose runs are too short for a large part."""
    controller = run.controller(trial)
    plant = run.plant(trial, controller)
    trace, ticks = plant.trace, max(1, round(controller.rate / STEP_RATE))
    for observer in observers:
        observer.begin(run, plant, controller)
    controller.reset(plant.q, plant.v)
    sequencer = Sequencer(controller, run.sequence(controller))
    while trace.outcome is None:
        advance(plant, controller, ticks)
        if not np.abs(plant.data.qvel).max() < 1e6:
            trace.outcome = Outcome("diverged", "the simulation diverged")
            break
        trace.outcome, stage = sequencer.step(), sequencer.status.stage
        if not trace.stages or trace.stages[-1][1] != stage:
            trace.stages.append((plant.time, stage))
        for observer in observers:
            observer.step(plant, sequencer)
        if trace.outcome is None and plant.time > timeout:
            trace.outcome = Outcome("timeout", f"still in {stage} after {timeout:.0f} s")
    trace.add("force", trace[pad.name][:, 0], "N")
    trace.add("contact_point", trace[FACE][:, :3], "m")
    for observer in observers:
        observer.end(plant, pad.figures())
    return trace
