"""Khatib (1993), section 7: two arms carry one object and control the force inside it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from opspace.log import Curve, Plot
from opspace.packages import share_directory
from opspace.paths import Path, follow, through
from opspace.sequence import Link, Steps, wait
from opspace_sim.metrics import extent, largest
from opspace_sim.placement import reach
from scipy.spatial.transform import Rotation

import opspace
from multi_contact_app.carried_box import SIZE, CarriedBox
from opspace_sim import Experiment, Metric, Run, Trace, Trial, register

Array = NDArray[np.float64]
_HANDS = ("left_grip", "right_grip")
_CENTRE = np.array([0.0, 0.0, 0.55])
_FACING = Rotation.from_euler("y", 90, degrees=True)  # Of the left hand, and so of the object.
_SQUEEZES, _STEP_TIME = (20.0, 40.0), 1.5


def _start(robot: opspace.Robot) -> Array:
    q = np.tile([0.0, -0.7, 3.3, 0.0, -1.0, 0.0], 2)
    for hand, side in zip(_HANDS, (-1, 1), strict=True):
        turn = Rotation.from_euler("z", 90 + 90 * side, degrees=True) * _FACING
        q = reach(robot, hand, _CENTRE + np.array([side * SIZE[0] / 2, 0, 0]), turn.as_quat(), q)
    return q


def _path() -> Path:
    """Up from the stand, then just over 0.2 m there and back, moving every joint."""
    lifted = _CENTRE + np.array([0, 0, 0.04])
    near = np.append(lifted, _FACING.as_quat())
    turn = Rotation.from_rotvec([6, 4, 7], degrees=True) * _FACING
    far = np.append(lifted + 0.205 * np.array([2, 6, 3]) / 7, turn.as_quat())
    return through([np.append(_CENTRE, _FACING.as_quat()), near, far, near], speed=0.06)


def _runs(trial: Trial) -> list[Run]:
    share = share_directory("multi_contact_app")
    robot = opspace.Robot.from_urdf(share / "urdf" / "two_pumas.urdf.xacro")
    box, path = CarriedBox(_HANDS, _CENTRE), _path()
    steps: list[float] = []

    def carry(link: Link) -> Steps:
        yield from wait(link, 1.0, "grip")
        yield from follow(link, "box", path, "carry")
        yield from wait(link, 0.5, "hold")

    def sequence(link: Link) -> Steps:
        task = opspace.AugmentedObjectTask.of(link, "box")
        yield from wait(link, 0.4, "tare")
        link.tare()
        box.closed = True
        task.hold()
        task.set_pose(*path.at(0.0)[:2])
        for status in carry(link):
            if not steps or link.time - steps[-1] >= _STEP_TIME - 1e-6:
                task.set_squeeze(_SQUEEZES[len(steps) % 2])
                steps.append(link.time)
            yield status

    def review(trace: Trace) -> list[Plot]:
        time, hands = trace.time, [trace[hand] for hand in _HANDS]
        error = trace["box"][:, :3] - path.at(time - trace.began("carry"))[0]
        line = hands[1][:, :3] - hands[0][:, :3]
        left, right = (
            Rotation.from_quat(pose[:, 3:]).apply(trace[f"{hand} force"])
            for hand, pose in zip(_HANDS, hands, strict=True)
        )
        squeeze = np.sum((left - right) * line, axis=1) / (2 * np.linalg.norm(line, axis=1))
        count = np.searchsorted(steps, time, side="right")
        target = np.where(count > 0, np.take(_SQUEEZES, count - 1, mode="wrap"), 0.0)
        settled = time - np.append(np.inf, steps)[count] >= 0.5
        counts = settled & (time >= trace.began("grip") + 1.0)
        trace.add("position_error", error, "m")
        trace.add("squeeze", np.column_stack([squeeze, target]), "N")
        trace.add("squeeze_error", np.where(counts, squeeze - target, np.nan), "N")
        trace.add("lift", np.column_stack([left[:, 2], right[:, 2]]), "N")
        forces = [Curve("true.squeeze", "true"), Curve("true.squeeze", "target", 1, style="dashed")]
        errors = [Curve("true.position_error", axis, i) for i, axis in enumerate("xyz")]
        shares = [Curve("true.lift", name, i) for i, name in enumerate(("left", "right"))]
        return [
            Plot("Squeeze", forces, "N"),
            Plot("Squeeze error, where it counts", [Curve("true.squeeze_error", "error")], "N"),
            Plot("Position error of the box", errors, "mm", 1000.0),
            Plot("Each hand's share of the weight", shares, "N"),
        ]

    config = share / "config" / "two_arm_carry.yaml"
    run = Run(robot, config, _start(robot), sequence, path.duration + 2, [box], review=review)
    # With longer steps, the integration of the grasps' springs would itself be unstable.
    run.timestep = 0.0005 / max(1.0, trial.scales.get("surface_stiffness", 1.0)) ** 0.5
    return [run]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    places = trace["box"][:, :3]
    distance = np.linalg.norm(extent(places[places[:, 2] > _CENTRE[2] + 0.035]))
    trial.require(distance >= 0.2, f"the box was carried {distance:.3f} m, not 0.2")
    held, errors = trace.time >= trace.began("grip"), trace["squeeze_error"]
    return {
        "position_error": largest(np.linalg.norm(trace["position_error"][held], axis=1)),
        "internal_force_error": largest(errors[np.isfinite(errors)]),
    }


register(
    Experiment(
        "two-arm-carry",
        "Two arms lift a box of 3 kg and carry it while the squeeze steps between 20 and 40 N.",
        "Khatib (1993)",
        [
            Metric("position_error", "m", None, 0.01, 0.002, "Largest distance from the path"),
            Metric("internal_force_error", "N", None, 3.0, 1.0, "Largest error of the squeeze"),
        ],
        _runs,
        _judge,
        benchmark="two arms",
    )
)
