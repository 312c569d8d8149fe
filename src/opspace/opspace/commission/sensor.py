"""A force sensor's sign, its bias and what it carries, from the rests between the strokes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from opspace.commission.plan import REST, Plan
from opspace.commission.samples import Samples
from opspace.controller import Controller
from opspace.identify import DataError, PayloadFit, fit_payload
from opspace.robot import Array

LIGHTEST = 0.05
"""Kilograms below which a cable's pull could pass for the tool's weight."""
_LEAST_TILT = 0.1  # rad


@dataclass(frozen=True)
class SensorFit:
    """`sign` is 1 if weight reads downward, -1 if upward, and 0 with no weight to tell by."""

    sign: int
    payload: PayloadFit
    """Of the readings with their sign put right."""


def fit_sensor(plan: Plan, began: list[float], samples: Samples, sensor: str) -> SensorFit:
    robot, sensors = plan.controller.robot, plan.controller.force_sensors
    first = 6 * list(sensors).index(sensor)
    poses = []
    for sweep, start in zip(plan.sweeps, began, strict=True):
        for end in sweep.rests:
            rest = samples.between(start + end - 0.6 * REST, start + end)
            readings = rest.wrench[:, first : first + 6]
            if len(readings := readings[np.isfinite(readings).all(axis=1)]):
                turn = Rotation.from_quat(
                    robot.pose(rest.position.mean(axis=0), sensors[sensor])[1]
                )
                poses.append([*turn.inv().apply(np.array(robot.gravity)), *readings.mean(axis=0)])
    if len(poses) < 2 or not np.any(np.array(poses)[:, 3:]):
        raise DataError("it gave no readings")
    down, wrench = np.hsplit(np.array(poses), [3])
    if np.ptp(down, axis=0).max() <= _LEAST_TILT * np.linalg.norm(robot.gravity):
        raise DataError("no joint that moved tilts it, so weight cannot be told from bias")
    sign = 1 if np.sum((down - down.mean(axis=0)) * wrench[:, :3]) >= 0 else -1
    fit = fit_payload(down, sign * wrench)
    miss = float(np.sqrt(np.mean(fit.misses[:, :3] ** 2)))
    change = float(np.sqrt(np.mean(np.var(wrench[:, :3], axis=0))))
    if miss > 0.1 + 0.15 * change:
        raise DataError(
            f"its forces miss a weight's by {miss:.2g} N. Check its frame's axes, and that no "
            "cable pulls on the tool"
        )
    if fit.mass > max(LIGHTEST, 5 * fit.errors["mass"]):
        return SensorFit(sign, fit)
    if fit.mass + 2 * fit.errors["mass"] > LIGHTEST:
        raise DataError("it tilted too little to weigh so light a tool; sweep the wrist's joints")
    bias = wrench.mean(axis=0)
    return SensorFit(0, PayloadFit(0.0, np.zeros(3), bias, {}, {}, wrench - bias))


def described_tool(plan: Plan, sensor: str) -> tuple[float, Array]:
    """The mass and centre of what the description hangs on a sensor."""
    config = {"tasks": ["posture"], "posture.type": "posture", "force_sensor.tool_from_urdf": True}
    config["force_sensor.frame"] = plan.controller.force_sensors[sensor]
    values = {
        each.name: each.value for each in Controller(plan.controller.robot, config).parameters
    }
    mass, center = (np.array(values[f"force_sensor.tool_{key}"]) for key in ("mass", "center"))
    return float(mass), center


def felt_inertia(plan: Plan, sensor: str, mass: float, center: Array) -> Array:
    """What a point mass on a sensor adds to the joints' inertia matrix."""
    robot, frame = plan.controller.robot, plan.controller.force_sensors[sensor]
    jacobian = robot.jacobian(plan.start, frame).T
    arm = Rotation.from_quat(robot.pose(plan.start, frame)[1]).apply(center)
    linear = jacobian[:, :3] + np.cross(jacobian[:, 3:], arm)
    return np.asarray(mass * linear @ linear.T)
