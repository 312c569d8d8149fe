"""Jamisola et al. (2002), out of contact: fast motion, and friction compensation."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot
from opspace.packages import share_directory
from opspace.paths import Path, follow, traced
from opspace.sequence import Link, Steps, wait
from opspace_sim.metrics import extent, largest, rms
from scipy.spatial.transform import Rotation

import opspace
from opspace_sim import Experiment, Metric, Run, Trace, Trial, Watch, register

Array = NDArray[np.float64]
_SOURCE = "Jamisola et al. (2002)"
_START = np.array([0.0, -0.7, 2.75, 0.0, 0.9, 0.0])
_PEAK_SPEED = 1.9


def _robot() -> opspace.Robot:
    return opspace.Robot.from_urdf(
        share_directory("puma560_description") / "urdf" / "puma560.urdf.xacro"
    )


def _tracking(robot: opspace.Robot, path: Path) -> Run:
    def sequence(link: Link) -> Steps:
        link.task("tool").set_pose(*path.at(0.0)[:2])
        yield from wait(link, 0.5, "hold")
        yield from follow(link, "tool", path)
        yield from wait(link, 0.5, "hold")

    def review(trace: Trace) -> list[Plot]:
        pad = trace["pad"]
        position, quaternion = path.at(trace.time - trace.began("follow"))[:2]
        turn = Rotation.from_quat(pad[:, 3:]) * Rotation.from_quat(quaternion).inv()
        trace.add("position_error", pad[:, :3] - position, "m")
        trace.add("orientation_error", turn.as_rotvec(degrees=True), "deg")
        speed = np.linalg.norm(np.gradient(pad[:, :3], trace.period, axis=0), axis=1)
        trace.add("speed", speed, "m/s")

        def axes(source: str) -> list[Curve]:
            return [Curve(source, axis, index) for index, axis in enumerate("xyz")]

        return [
            Plot("Position error", axes("true.position_error"), "mm", 1000.0),
            Plot("Orientation error", axes("true.orientation_error"), "deg"),
            Plot("Speed of the tool", [Curve("true.speed", "speed")], "m/s"),
        ]

    config = share_directory("puma560_description") / "config" / "puma560.yaml"
    return Run(robot, config, _START, sequence, path.duration + 1, [Watch("pad")], review=review)


def _fast_runs(trial: Trial) -> list[Run]:
    robot = _robot()
    # Swings of the joints keep the path within their ranges; the controller gets only the poses.
    amplitude = np.array([0.65, 0.3, 0.25, 0.6, 0.4, 0.7])
    frequency = np.array([1.0, 1.0, 1.0, 0.75, 1.25, 0.5])

    def poses(phases: Array) -> Array:
        joints = _START + amplitude * np.sin(np.outer(phases, frequency))
        return np.array([np.concatenate(robot.pose(q, "pad")) for q in joints])

    phases = np.linspace(0, 8 * np.pi, 800)
    fastest = np.linalg.norm(np.gradient(poses(phases)[:, :3], phases, axis=0), axis=1).max()
    rate = 1.01 * _PEAK_SPEED / fastest
    return [_tracking(robot, traced(lambda times: poses(rate * times), trial.settings["duration"]))]


def _judge_fast(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    peak, pad = largest(trace["speed"]), trace["pad"]
    trial.require(peak >= _PEAK_SPEED, f"the tool reached {peak:.2f} m/s, not {_PEAK_SPEED}")
    turns = Rotation.from_quat(pad[:, 3:]) * Rotation.from_quat(pad[0, 3:]).inv()
    moved = (extent(pad[:, :3]) > 0.1).all() and (extent(turns.as_rotvec()) > 0.3).all()
    trial.require(moved, "the tool did not move 0.1 m along and 0.3 rad about each axis")
    trial.notes.append(f"The tool peaked at {peak:.2f} m/s.")
    return {
        name: largest(np.linalg.norm(trace[name], axis=1))
        for name in ("position_error", "orientation_error")
    }


def _friction_runs(trial: Trial) -> list[Run]:
    robot = _robot()
    centre, quaternion = robot.pose(_START, "pad")

    def poses(times: Array) -> Array:
        """The polishing stroke, 0.15 m and 5 s, along a diagonal that reverses all six joints."""
        points = centre + np.outer(np.sin(2 * np.pi * times / 5), np.array([1, 2, 2]) * 0.05)
        return np.hstack([points, np.tile(quaternion, (len(times), 1))])

    path = traced(poses, trial.settings["duration"])
    compensated, plain = _tracking(robot, path), _tracking(robot, path)
    compensated.name, plain.name = "compensated", "uncompensated"
    plain.parameters = {"friction.gain": 0.0}
    return [compensated, plain]


def _judge_friction(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    errors = {}
    for name, trace in traces.items():
        rows = trace.during("follow")
        errors[name] = rms(np.linalg.norm(trace["position_error"][rows], axis=1))
        stroke = np.linalg.norm(extent(trace["pad"][rows, :3]))
        trial.require(stroke >= 0.29, f"{name}: the stroke was {stroke:.2f} m, not 0.3")
        trial.notes.append(f"RMS position error, {name}: {errors[name] * 1e3:.3f} mm.")
    curves = [Curve("true.position_error", name, "norm", run=name) for name in traces]
    trial.figures.append(Plot("Position error with and without compensation", curves, "mm", 1000.0))
    return {"error_ratio": errors["compensated"] / errors.get("uncompensated", np.nan)}


register(
    Experiment(
        "free-motion",
        "The tool tracks a path in all six axes at up to 1.9 m/s.",
        _SOURCE,
        [
            Metric("position_error", "m", 0.014, 0.007, 0.0014, "Largest distance from the path"),
            Metric("orientation_error", "deg", 1.16, 0.8, 0.12, "Largest angle from the path"),
        ],
        _fast_runs,
        _judge_fast,
        {"duration": 8.0},
    )
)
register(
    Experiment(
        "friction-compensation",
        "The tool tracks a slow stroke, with friction compensation and without.",
        _SOURCE,
        [Metric("error_ratio", "1", None, 0.6, 0.25, "RMS position error with, over without")],
        _friction_runs,
        _judge_friction,
        {"duration": 10.0},
    )
)
