"""Steady contact force against the admittance's prediction (Becker 2006, section 4.4)."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from opspace.log import Curve, Plot
from opspace.sequence import Link, Status, Steps
from opspace.skills.insertion.sequence import enter_insertion_mode
from opspace_sim.metrics import largest

from insertion_app.experiments.cells import CORNER
from insertion_app.scenes import contact_force, lug_poses
from opspace import GuidedTask
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register

_PUSH = 10.0  # N
_USER_ADMITTANCE = 0.01  # m/s per N (Table 10)
_DURATION, _STEADY = 7.0, 2.0  # s of pushing, and how many of the last of them are judged
# Contact gain, the push's direction, and the start.
_CASES = {
    **{f"gain {gain:g}": (gain, (1, 0, 0), (-0.03, -0.1, 0)) for gain in (1, 0.5, 0.2, 0.1)},
    "corner": (0.2, (math.sqrt(0.5), math.sqrt(0.5), 0), (-0.03, -0.08, 0)),
}


def _press(direction: ArrayLike, link: Link) -> Steps:
    yield from enter_insertion_mode(link, CORNER.plan)
    start = link.time
    while (elapsed := link.time - start) < _DURATION:
        GuidedTask.of(link, "tool").set_handle_wrench([*np.multiply(_PUSH, direction), 0, 0, 0])
        yield Status("settle" if elapsed < _DURATION - _STEADY else "steady")


def _review(name: str, trace: Trace) -> list[Plot]:
    gain, direction, _ = _CASES[name]
    trace.add("force", contact_force(trace) @ direction, "N")
    predicted = _PUSH / gain
    band = (0.85 * predicted, 1.15 * predicted)
    caption = f"Along the push. The admittance predicts {predicted:g} N."
    plots = [Plot(f"Contact force: {name}", [Curve("true.force")], "N", band=band, caption=caption)]
    if name == "corner":
        path = 1e3 * lug_poses(trace)[0][::10]
        curves = [Curve(x=path[:, 0], y=path[:, 1], label="peg")]
        plots.append(Plot("Path into the corner", curves, "mm", x_label="mm", equal_axes=True))
    return plots


def _runs(trial: Trial) -> list[Run]:
    return [
        CORNER.run(
            partial(_press, direction),
            _DURATION,
            offset,
            name=name,
            review=partial(_review, name),
            parameters={
                "tool.admittance": [_USER_ADMITTANCE * gain] * 3 + [0, 0, 0],
                "tool.user_gain": 1 / gain,
            },
        )
        for name, (gain, direction, offset) in _CASES.items()
    ]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    errors = []
    for name, trace in traces.items():
        gain, direction, _ = _CASES[name]
        predicted, steady = _PUSH / gain, contact_force(trace)[trace.during("steady")]
        along = steady @ direction
        sideways = largest(np.linalg.norm(steady - np.outer(along, direction), axis=1))
        errors.append(100 * largest(along / predicted - 1))
        found = CORNER.judge(trial, name, trace)
        trial.notes.append(
            f"{name}: within {errors[-1]:.1f}% of {predicted:g} N, with up to {sideways:.1f} N"
            " of friction across the push."
        )
        if name == "corner":
            trial.require(math.isfinite(found.duration), "the peg did not settle in the corner")
    return {"force_error": float(np.max(errors))}


register(
    Experiment(
        "adept-contact",
        "A 10 N push presses the peg on a wall at four contact gains, and into a corner.",
        "Becker (2006)",
        [
            Metric(
                "force_error",
                "%",
                None,
                15,
                5,
                "Largest error of the force along the push over any run's last 2 s, unfiltered",
            )
        ],
        _runs,
        _judge,
    )
)
