"""The square path of Becker (2006, section 4.3.2). Importing this registers it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot
from opspace.sequence import Link, Status, Steps, wait
from opspace_sim.metrics import largest

from insertion_app.robots.adept import adept_run
from opspace_sim import (
    Experiment,
    Metric,
    Part,
    Run,
    SimulationError,
    Trace,
    Trial,
    World,
    register,
)

Array = NDArray[np.float64]

_DIRECTIONS = np.array([[0, -1], [-1, 0], [0, 1], [1, 0]], dtype=float)  # clockwise from above
_LAPS = ("first lap", "second lap")  # The observers start from nothing, and learn in the first.
_THESIS = {  # Tables 17 and 7
    "tool.kp": [400, 50, 160, 5],
    "tool.kd": 0,
    "tool.natural_damping": [90, 11, 36, 1.2],
    "tool.feedforward": 0,
    "joint_friction.adaptation_gain": [1, 1, 50, 10],
    "joint_friction.exponent": [1.5, 1.5, 1.1, 1.5],
    "joint_friction.model_gain": 0,
    "joint_friction.reference_share": 0,
    "joint_friction.composite": 0,
    "joint_friction.boundary": [0.01, 0.01, 0.004, 0.02],
}
_COMPOSITE = {**_THESIS, "joint_friction.composite": [1, 1, 1, 0]}
# Each run's changes to the controller file, and Table 6's largest and mean error.
_VARIANTS: dict[str, tuple[dict[str, Any], str]] = {
    "as configured": ({}, ""),
    "none": ({**_THESIS, "joint_friction.adaptation_gain": 0}, "29.6 and 7.9"),
    "standard": (_THESIS, "31.6 and 2.8"),
    "composite": (_COMPOSITE, "15.0 and 2.0"),
    "feed-forward": (
        {
            **_COMPOSITE,
            "joint_friction.adaptation_gain": 0,
            "joint_friction.model_gain": [0.9, 0.9, 0.8, 0],
        },
        "",
    ),
}


class _Endpoint(Part):
    def build(self, world: World) -> None:
        world.watch_frame("tool0")


def _corners(side: float) -> Array:
    return np.cumsum([[0, 0], *(side * _DIRECTIONS)], axis=0)


def square_error(points: Array, side: float) -> Array:
    """Each point's distance from the square's outline."""
    offsets = points[:, None] - _corners(side)[:-1]
    along = np.clip(np.sum(offsets * _DIRECTIONS, axis=2), 0, side)
    return np.asarray(np.linalg.norm(offsets - along[..., None] * _DIRECTIONS, axis=2).min(axis=1))


def _path(trace: Trace) -> Array:
    positions = trace["tool0"][:, :2]
    return np.asarray(positions - positions[0])


def _runs(trial: Trial) -> list[Run]:
    side, speed = trial.settings["side"], trial.settings["speed"]
    if not (0.01 <= side <= 0.2 and 0.005 <= speed <= 0.25):
        raise SimulationError(
            "experiment.side must be from 0.01 to 0.2 m and experiment.speed from 0.005 to"
            f" 0.25 m/s, not {side} and {speed}"
        )
    edge_time = side / speed

    def square(link: Link) -> Steps:
        yield from wait(link, 0.2, "rest")
        start = link.time
        while (edges := (link.time - start) / edge_time + 1e-9) < 8:
            link.task("tool").set_twist([*(speed * _DIRECTIONS[int(edges) % 4]), 0, 0, 0, 0])
            yield Status(_LAPS[int(edges) // 4], edges / 4 % 1)
        link.task("tool").set_twist(np.zeros(6))
        yield from wait(link, 0.5, "rest")

    def review(trace: Trace) -> None:
        trace.add("path_error", square_error(_path(trace), side), "m")

    return [
        adept_run(
            square, 8 * edge_time, scene=[_Endpoint()], name=name, parameters=keys, review=review
        )
        for name, (keys, _) in _VARIANTS.items()
    ]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    side = trial.settings["side"]
    corners = _corners(side)
    paths = [Curve(x=1e3 * corners[:, 0], y=1e3 * corners[:, 1], label="square", style="dashed")]
    errors = {}
    trial.notes.append("Largest and mean error in mm, on the first lap and then on the second:")
    for name, trace in traces.items():
        path = _path(trace)
        error = square_error(path, side)
        first, second = (trace.during(lap) for lap in _LAPS)
        if not second.any():
            return {}
        errors[name] = {
            "path_error": largest(error),
            "path_error_mean": error[first | second].mean(),
        }
        laps = [
            f"{error[m].max() * 1e3:.1f} and {error[m].mean() * 1e3:.1f}" for m in (first, second)
        ]
        published = f" (published: {_VARIANTS[name][1]})" if _VARIANTS[name][1] else ""
        trial.notes.append(f"{name}: {laps[0]}, then {laps[1]}{published}.")
        x, y = 1e3 * path[second][::20].T
        paths.append(Curve(x=x, y=y, label=name))
    missed = np.linalg.norm(_path(traces["as configured"])[:, None] - corners, axis=2).min(axis=0)
    trial.require(missed.max() < side / 10, "the tool did not go around the whole square")
    caption = "The run 'as configured' is judged, over both laps. The others have Table 17's gains."
    curves = [Curve("true.path_error", name, run=name) for name in traces]
    trial.figures += [
        Plot("Distance from the square", curves, "mm", 1000, caption=caption),
        Plot("The second lap from above", paths, "mm", x_label="mm", equal_axes=True),
    ]
    return errors["as configured"]


register(
    Experiment(
        "adept-square",
        "The AdeptOne follows a square, with each kind of friction compensation.",
        "Becker (2006)",
        [
            Metric("path_error", "m", 0.015, 0.015, 0.004, "Largest distance from the square"),
            Metric("path_error_mean", "m", 0.002, 0.002, 0.0007, "Mean distance from the square"),
        ],
        _runs,
        _judge,
        {"side": 0.15, "speed": 0.05},
    )
)
