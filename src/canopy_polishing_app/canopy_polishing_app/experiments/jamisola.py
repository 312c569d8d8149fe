"""Jamisola et al. (2002): the arm alone is controlled, and does not know that the base moves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot, SurfaceMap
from opspace.paths import Path, eased, traced
from opspace.skills import polish
from opspace_sim.metrics import extent, largest
from scipy.spatial.transform import Rotation

from canopy_polishing_app.measures import (
    FORCE,
    SensorRecord,
    judge_polishing,
    pressing,
    review_polishing,
    sensor_metric,
)
from canopy_polishing_app.robot import config, puma_on_nomad, start_near
from canopy_polishing_app.scene import Canopy, Grinder
from opspace_sim import (
    Experiment,
    FurtherMetric,
    Metric,
    MovingMount,
    Part,
    Run,
    Trace,
    Trial,
    register,
)

Array = NDArray[np.float64]
_SOURCE = "Jamisola et al. (2002)"
_PERIOD = 5.0
_FORCE_ERROR = "Largest error of the true normal force, through a 10 Hz low-pass"


def _wander(times: Array, random: np.random.Generator) -> Array:
    """x, y and yaw as under a joystick, at up to 0.05 m/s. It starts about when the pad lands."""
    amplitude = np.array([0.03, 0.08, np.radians(6.5)]) * random.choice([-1, 1], 3)
    period = np.array([9.0, 11.2, 13.0]) * random.uniform(1, 1.15, 3)
    return np.asarray(amplitude * np.sin(2 * np.pi * eased(times - 4, 1e9)[:, None] / period))


def _stroke(centre: Array, half: Array, quaternion: Array, duration: float, phase: float) -> Path:
    def poses(times: Array) -> Array:
        points = centre + np.outer(np.sin(2 * np.pi * times / _PERIOD + phase), half)
        return np.hstack([points, np.tile(quaternion, (len(times), 1))])

    return traced(poses, duration)


def _run(path: Path, parts: list[Part]) -> Run:
    robot = puma_on_nomad(mobile=False)
    return Run(
        robot,
        config("arm"),
        start_near(robot, *path.at(0.0)[:2]),
        lambda link: polish(link, path, FORCE),
        path.duration + 6,
        [*parts, Grinder(), SensorRecord()],
    )


def _polishing_runs(trial: Trial) -> list[Run]:
    canopy = Canopy(0.72, 0.15)
    centre, quaternion = canopy.pose(-0.07, 0.0)
    diagonal = Rotation.from_quat(quaternion).apply([0.15 / np.sqrt(2), 0.15 / np.sqrt(2), 0])
    path = _stroke(centre, diagonal, quaternion, trial.settings["duration"], 0.0)
    run = _run(path, [canopy, MovingMount(_wander, ("x", "y", "yaw"))])

    def review(trace: Trace) -> list[Plot | SurfaceMap]:
        trace.add("base", trace["passive"])
        curves = [Curve("true.base", name, i) for i, name in enumerate(("x", "y", "yaw"))]
        return [
            *review_polishing(trace, canopy, path, 1.5, mounted=True),
            Plot("The base's motion, unknown to the controller", curves, unit="m, rad"),
        ]

    run.review = review
    return [run]


def _judge_polishing(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    metrics = judge_polishing(trial, trace, 30.0)
    x, y, yaw = extent(trace["base"][pressing(trace)])
    wandered = f"wandered {max(x, y):.2f} m and {np.degrees(yaw):.0f} degrees"
    trial.require(
        max(x, y) >= 0.1 and yaw >= np.radians(10), f"the base {wandered}, not 0.1 m and 10"
    )
    trial.notes.append(f"The base {wandered}.")
    force = trace["raw_force"]
    landing = np.flatnonzero(force > 0)[:1]
    impact = [force[first : first + round(1 / trace.period)] for first in landing]
    return {**metrics, "impact_force": largest(impact)}


def _singularity_runs(trial: Trial) -> list[Run]:
    # The stroke lies in the arm's plane, 0.1501 m beside joint 1. At its middle the normal is in
    # line with the forearm.
    canopy = Canopy(0.95, 0.1501, 0.98)
    centre, quaternion = canopy.pose(-0.245, 0.0)
    half = Rotation.from_quat(quaternion).apply([0.1, 0, 0])
    start = canopy.pose(-0.175, 0.0)[1]
    path = _stroke(centre, half, start, trial.settings["duration"], -np.pi / 2)
    run = _run(path, [canopy])

    def review(trace: Trace) -> list[Plot | SurfaceMap]:
        trace.add("wrist", np.degrees(trace["q"][:, 3:]), "deg")
        curves = [Curve("true.wrist", f"joint {i + 4}", i) for i in range(3)]
        force, *others = review_polishing(trace, canopy, path, 2.0)
        return [force, Plot("The wrist, singular where joint 5 is zero", curves, "deg"), *others]

    run.review = review
    return [run]


def _judge_singularity(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    metrics = judge_polishing(trial, trace, 15.0)
    joint5 = trace["wrist"][pressing(trace), 1]
    crossings = np.count_nonzero(np.diff(np.sign(joint5[np.abs(joint5) > 10])))
    crossed = f"oint 5 passed through zero {crossings} times, from 10 degrees on one side to 10"
    trial.require(crossings >= 6, f"j{crossed} on the other; 6 are needed")
    trial.notes.append(f"J{crossed} on the other.")
    trial.notes.append(f"The largest path error was {1e3 * metrics['path_error']:.1f} mm.")
    return metrics


register(
    Experiment(
        "canopy-polishing",
        "The arm polishes at 10 N while its base wanders, unknown to the controller.",
        _SOURCE,
        [
            Metric("force_error", "N", 4.0, 1.5, 0.4, _FORCE_ERROR, like_for_like=False),
            Metric("path_error", "m", None, 0.005, 0.001, "Largest error along the surface"),
            Metric("impact_force", "N", None, 25.0, 12.0, "Peak of the first second, unfiltered"),
        ],
        _polishing_runs,
        _judge_polishing,
        {"duration": 30.0},
        further_metrics=[
            sensor_metric(4.0),
            FurtherMetric(
                "position_error",
                "m",
                0.12,
                "The paper's measure: largest error in the base's frame, with the normal's part",
            ),
        ],
    )
)
register(
    Experiment(
        "wrist-singularity",
        "The arm polishes in and out of its wrist singularity.",
        _SOURCE,
        [Metric("force_error", "N", 3.7, 2.0, 0.4, _FORCE_ERROR, like_for_like=False)],
        _singularity_runs,
        _judge_singularity,
        {"duration": 15.0},
        further_metrics=[sensor_metric(3.7)],
    )
)
