"""Oetomo et al.: one model of nine joints, with torques to the arm and velocities to the base."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot, SurfaceMap
from opspace.paths import Path, traced
from opspace.sequence import Link, Status, Steps, wait
from opspace.skills import polish, press
from opspace_sim.metrics import counted, extent, largest
from scipy.spatial.transform import Rotation

from canopy_polishing_app.measures import (
    FORCE,
    SensorRecord,
    add_force,
    judge_polishing,
    pressing,
    review_polishing,
    sensed_force,
    sensor_metric,
)
from canopy_polishing_app.robot import config, puma_on_nomad, start_near
from canopy_polishing_app.scene import Canopy, Grinder, Table
from opspace_sim import Experiment, Metric, Run, Trace, Trial, Watch, register

Array = NDArray[np.float64]
_SOURCE = "Oetomo et al."
_AXES = np.array([0.40, 0.14])
_HELD = np.array([0.42, 0.52, 1.42]), np.array([0.0, 1.0, 0.0, 0.0])
_STEP_FORCES, _STEP_TIME = (20.0, 15.0), 2.0
_REACH = 1.04  # m from joint 1 to the pad, with arm and tool stretched out
_PEDESTAL_RADIUS = 0.085


def _ellipse(lap: float, duration: float) -> Path:
    def poses(times: Array) -> Array:
        rows = np.tile([0.0, 0, 0, 0, 0, 0, 1], (len(times), 1))
        angle = 2 * np.pi * times / lap
        rows[:, :2] = np.column_stack([np.sin(angle), 1 - np.cos(angle)]) * _AXES / 2
        return rows

    return traced(poses, duration)


def _drive(link: Link, path: Path) -> Steps:
    """Drive the base along a path by `cmd_vel`, as a joystick or a planner would."""
    start = link.time
    while (elapsed := link.time - start) < path.duration:
        link.set_base_velocity([*path.at(elapsed)[2][:2], 0.0])
        yield Status("drive", elapsed / path.duration)
    link.set_base_velocity(np.zeros(3))


def _require_ellipse(trial: Trial, base: Array, name: str) -> None:
    size = extent(base[:, :2])
    drove = f"the base covered {size[0] * 100:.1f} x {size[1] * 100:.1f} cm"
    trial.require((size >= 0.98 * _AXES).all(), f"{name}: {drove}, not 40 x 14")
    trial.notes.append(f"{name.capitalize()}: {drove}.")


def _plot_base(trace: Trace) -> Plot:
    trace.add("base", trace["q"][:, :2], "m")
    curve = Curve("true.base", "base", 1, x_source="true.base", x_index=0)
    return Plot("The base, from above", [curve], "m", x_label="x (m)", equal_axes=True)


def _hold_runs(trial: Trial) -> list[Run]:
    robot = puma_on_nomad(mobile=True)
    start = start_near(robot, *_HELD, above=0.0)

    def sequence(link: Link, path: Path) -> Steps:
        link.task("tool").set_pose(*_HELD)
        yield from wait(link, 0.5, "hold")
        yield from _drive(link, path)
        yield from wait(link, 0.5, "hold")

    def review(trace: Trace) -> list[Plot]:
        trace.add("error", trace["pad"][:, :3] - _HELD[0], "m")
        curves = [Curve("true.error", axis, index) for index, axis in enumerate("xyz")]
        return [Plot("Position error of the tool", curves, "mm", 1000.0), _plot_base(trace)]

    runs = []
    for name, lap in (("slow", 30.0), ("fast", 10.0)):
        path = _ellipse(lap, lap * trial.settings["laps"])
        steps = partial(sequence, path=path)
        run = Run(robot, config("driven_base"), start, steps, path.duration + 1, [Watch("pad")])
        run.name, run.review = name, review
        runs.append(run)
    return runs


def _judge_hold(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    metrics = {}
    for name, trace in traces.items():
        _require_ellipse(trial, trace["base"], name)
        metrics[f"position_error_{name}"] = largest(np.linalg.norm(trace["error"], axis=1))
    return metrics


def _step_runs(trial: Trial) -> list[Run]:
    robot, table = puma_on_nomad(mobile=True), Table(_HELD[0])
    path = _ellipse(20.0, trial.settings["duration"])

    def steps(link: Link) -> Steps:
        start, asked = link.time, _STEP_FORCES[0]
        for status in _drive(link, path):
            force = _STEP_FORCES[int((link.time - start) / _STEP_TIME + 1e-6) % 2]
            if force != asked:
                link.task("tool").set_wrench([0, 0, asked := force, 0, 0, 0])
            yield status and Status(f"{force:g} N", status.progress)

    def review(trace: Trace) -> list[Plot]:
        add_force(trace, table)
        lower = trace.during(f"{_STEP_FORCES[1]:g} N")
        trace.add("target_force", np.where(lower, _STEP_FORCES[1], _STEP_FORCES[0]), "N")
        target = Curve("true.target_force", "target", style="dashed")
        curves = [Curve("true.raw_force", "true force, unfiltered"), target]
        return [Plot("Force on the table", curves, "N"), _plot_base(trace)]

    def sequence(link: Link) -> Steps:
        return press(link, *_HELD, _STEP_FORCES[0], lambda: steps(link))

    start = start_near(robot, *_HELD)
    duration, parts = path.duration + 6, [table, SensorRecord()]
    return [Run(robot, config("driven_base"), start, sequence, duration, parts, review=review)]


def _judge_steps(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    force, target, rows = trace["raw_force"], trace["target_force"], pressing(trace)
    _require_ellipse(trial, trace["base"][rows], "under load")
    steps = trace.time[1:][(np.diff(target) != 0) & rows[1:]]
    trial.require(len(steps) >= 10, f"the force stepped {len(steps)} times, not 10")
    rows &= counted(trace.time, force, steps)
    return {
        "force_error": largest((force - target)[rows]),
        "sensed_force_error": largest((sensed_force(trace) - target)[rows]),
    }


def polishing_canopy() -> Canopy:
    return Canopy(0.68, 0.75)


def polishing_path(duration: float = 30.0) -> Path:
    """Strokes across the canopy while advancing along it at 5 cm/s, all in one plane."""
    canopy = polishing_canopy()
    centre, level = canopy.pose(-0.06, 0.0)
    across, along, inward = Rotation.from_quat(level).as_matrix().T
    quaternion = canopy.pose(-0.06, -0.75)[1]

    def poses(times: Array) -> Array:
        points = np.outer(0.09 * np.sin(2 * np.pi * times / 5), across)
        points += np.outer(0.05 * times - 0.75, along) + centre + 0.035 * inward
        return np.hstack([points, np.tile(quaternion, (len(times), 1))])

    return traced(poses, duration)


def _polishing_runs(trial: Trial) -> list[Run]:
    robot, canopy = puma_on_nomad(mobile=True), polishing_canopy()
    path = polishing_path(trial.settings["duration"])

    def review(trace: Trace) -> list[Plot | SurfaceMap]:
        figures = review_polishing(trace, canopy, path, 1.5)
        base = trace["q"][:, :3]
        trace.add("base", base)
        clearance = canopy.clearance(base[::100, :2]) - _PEDESTAL_RADIUS
        trace.add("clearance", np.repeat(clearance, 100)[: len(base)], "m")
        curves = [
            Curve(source, label, 0, x_source=source, x_index=1)
            for source, label in (("true.base", "base"), ("true.pad_position", "pad"))
        ]
        return [*figures, Plot("Seen from above", curves, "m", x_label="y (m)", equal_axes=True)]

    return [
        Run(
            robot,
            config("mobile"),
            start_near(robot, *path.at(0.0)[:2]),
            lambda link: polish(link, path, FORCE),
            path.duration + 6,
            [canopy, Grinder(), SensorRecord()],
            review=review,
        )
    ]


def _judge_polishing(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    metrics = judge_polishing(trial, trace, 10.0)
    rows = pressing(trace)
    pad, base = trace["pad_position"][rows], trace["base"][rows]
    stretch, followed = extent(pad)[1], extent(base)[1]
    trial.require(stretch > _REACH, f"the stretch of {stretch:.2f} m is within the arm's reach")
    trial.require(followed > stretch / 2, f"the base followed for only {followed:.2f} m")
    toward = pad[:, :2] - base[:, :2]
    bearing = largest(np.angle((toward[:, 0] + 1j * toward[:, 1]) / np.exp(1j * base[:, 2]), True))
    trial.require(bearing <= 20, f"the base faced up to {bearing:.0f} degrees away from the tool")
    trial.require((trace["clearance"] > 0).all(), "the arm's pedestal ran into the canopy")
    trial.notes.append(
        f"The pad covered {stretch:.2f} m, against a reach of {_REACH} m. The base followed for"
        f" {followed:.2f} m and faced the tool to within {bearing:.0f} degrees."
    )
    return metrics


register(
    Experiment(
        "mobile-hold",
        "The tool stays still while the base drives an ellipse, slowly and fast.",
        _SOURCE,
        [
            Metric("position_error_slow", "m", 0.01, 0.005, 0.001, "Largest error, a lap in 30 s"),
            Metric("position_error_fast", "m", 0.02, 0.01, 0.002, "Largest error, a lap in 10 s"),
        ],
        _hold_runs,
        _judge_hold,
        {"laps": 1.0},
    )
)
register(
    Experiment(
        "mobile-force-steps",
        "The tool presses with 20 and 15 N in turn while the base drives an ellipse.",
        _SOURCE,
        [
            Metric(
                "force_error",
                "N",
                2.5,
                1.5,
                0.25,
                "Largest true error from 0.5 s after a step",
                like_for_like=False,
            )
        ],
        _step_runs,
        _judge_steps,
        {"duration": 20.0},
        further_metrics=[sensor_metric(2.5)],
    )
)
register(
    Experiment(
        "mobile-polishing",
        "The tool polishes at 10 N beyond the arm's reach; the base follows and faces it.",
        _SOURCE,
        [
            Metric(
                "force_error",
                "N",
                2.0,
                1.5,
                0.4,
                "Largest true error, low-passed at 10 Hz",
                like_for_like=False,
            ),
            Metric("path_error", "m", 0.07, 0.01, 0.002, "Largest error along the surface"),
        ],
        _polishing_runs,
        _judge_polishing,
        {"duration": 30.0},
        benchmark="mobile polishing",
        further_metrics=[sensor_metric(2.0)],
    )
)
