"""Khatib (1993), section 6: a light wrist on a heavy arm."""

from collections.abc import Mapping

import mujoco
import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot
from opspace.packages import share_directory
from opspace.paths import Path, follow, traced
from opspace.sequence import Link, Steps, wait
from opspace_sim.metrics import extent, largest
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import Experiment, Metric, Part, Plant, Run, Trace, Trial, Watch, World, register

Array = NDArray[np.float64]
_START = np.array([0.0, -0.9, 3.0, 0.0, np.pi - 2.1, 0.0, 0, 0, 0, 0, 0, 0])
_MINI = slice(6, 12)
_SLOW_PERIOD, _SLOW_AMPLITUDE = 10.0, np.array([0.05, 0.15, 0.05])
_FAST_FREQUENCY, _FAST_RADIUS, _FAST_ANGLE = 4.0, 0.005, 0.03


class _InertiaRatio(Part):
    """Records the plant's largest uᵀ Λ u over uᵀ Λ_mini u, among all six-dimensional u."""

    def build(self, world: World) -> None:
        world.add_channel("inertia_ratio")

    def sense(self, plant: Plant) -> None:
        if plant.steps % 20:
            return
        model, data = plant.model, plant.data
        jacobian, inertia = np.zeros((6, model.nv)), np.zeros((model.nv, model.nv))
        mujoco.mj_jacSite(model, data, jacobian[:3], jacobian[3:], model.site("tip").id)
        for row, unit in zip(inertia, np.eye(model.nv), strict=True):
            mujoco.mj_mulM(model, data, row, unit)
        whole, mini = (
            jacobian[:, dofs] @ np.linalg.solve(inertia[np.ix_(dofs, dofs)], jacobian[:, dofs].T)
            for dofs in (plant.dofs, plant.dofs[_MINI])
        )
        ratios = np.linalg.eigvals(np.linalg.solve(whole, mini))
        plant.channel("inertia_ratio")[:] = ratios.real.max()


def _path(robot: opspace.Robot) -> Path:
    centre, quaternion = robot.pose(_START, "tip")

    def poses(times: Array) -> Array:
        slow = np.outer(np.sin(2 * np.pi * times / _SLOW_PERIOD), _SLOW_AMPLITUDE)
        phase = 2 * np.pi * _FAST_FREQUENCY * times
        circle = np.outer(np.sin(phase), [1, 0, 0]) + np.outer(np.cos(phase) - 1, [0, 0.8, 0.6])
        rocking = Rotation.from_rotvec(np.outer(np.sin(phase), [0, _FAST_ANGLE, 0]))
        turns = rocking * Rotation.from_quat(quaternion)
        return np.hstack([centre + slow + _FAST_RADIUS * circle, turns.as_quat()])

    return traced(poses, _SLOW_PERIOD, ramp=2.0)


def _runs(trial: Trial) -> list[Run]:
    share = share_directory("multi_contact_app")
    robot = opspace.Robot.from_urdf(share / "urdf" / "macro_mini.urdf.xacro")
    path = _path(robot)

    def sequence(link: Link) -> Steps:
        link.task("tool").set_pose(*path.at(0.0)[:2])
        yield from wait(link, 0.5, "hold")
        yield from follow(link, "tool", path)
        yield from wait(link, 0.5, "hold")

    def review(trace: Trace) -> list[Plot]:
        tip, flange = trace["tip"][:, :3], trace["flange"][:, :3]
        trace.add("position_error", tip - path.at(trace.time - trace.began("follow"))[0], "m")
        trace.add("excursion", trace["q"][:, _MINI] / robot.upper[_MINI], "")
        trace.add("travel", np.column_stack([(p - p[:1])[:, 0] for p in (tip, flange)]), "m")

        def curves(source: str, labels: list[str]) -> list[Curve]:
            return [Curve(f"true.{source}", label, index) for index, label in enumerate(labels)]

        return [
            Plot("Position error", curves("position_error", ["x", "y", "z"]), "mm", 1000.0),
            Plot("Travel along x", curves("travel", ["tip", "arm's flange"]), "mm", 1000.0),
            Plot(
                "The wrist's joints, from mid-range",
                curves("excursion", robot.joints[_MINI]),
                "% of half the range",
                100.0,
            ),
        ]

    config = share / "config" / "macro_mini.yaml"
    parts = [Watch("tip", "flange"), _InertiaRatio()]
    return [Run(robot, config, _START, sequence, path.duration + 1, parts, review=review)]


def _fast_amplitude(trace: Trace, frame: str) -> float:
    """Of the frame's motion at the fast frequency, while the path runs at full speed."""
    elapsed = trace.time - trace.began("follow")
    rows = (elapsed >= 2.0) & (elapsed < _SLOW_PERIOD)
    if rows.sum() < 3:
        return np.nan
    window = np.hanning(rows.sum())
    wave = window * np.exp(2j * np.pi * _FAST_FREQUENCY * elapsed[rows])
    return float(np.linalg.norm(wave @ trace[frame][rows, :3]) / window.sum())


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    excursion, stroke = largest(trace["excursion"]), np.linalg.norm(extent(trace["flange"][:, :3]))
    share = _fast_amplitude(trace, "flange") / _fast_amplitude(trace, "tip")
    trial.require(excursion <= 0.6, f"the wrist went {excursion:.0%} of the way to a limit")
    trial.require(share <= 0.3, f"the arm made {share:.0%} of the fast motion")
    trial.require(stroke >= 0.3, f"the arm travelled {stroke:.2f} m, not 0.3")
    trial.notes.append(
        f"The wrist went at most {excursion:.0%} of the way from mid-range to a limit, and the arm"
        f" made {share:.0%} of the fast motion."
    )
    return {
        "inertia_ratio": largest(trace["inertia_ratio"]),
        "position_error": largest(np.linalg.norm(trace["position_error"], axis=1)),
    }


register(
    Experiment(
        "macro-mini",
        "A light wrist on a heavy arm tracks a fast small motion on top of a slow large one.",
        "Khatib (1993)",
        [
            Metric("inertia_ratio", "1", 1.0, 1.001, 1.001, "Effective inertia, whole over wrist"),
            Metric("position_error", "m", None, 0.005, 0.001, "Largest distance from the path"),
        ],
        _runs,
        _judge,
    )
)
