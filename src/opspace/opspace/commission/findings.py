"""From the fits to the keys of a configuration, with a sentence for all that is not one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from opspace.commission.gravity import GravityCheck, check_gravity
from opspace.commission.joints import EffortSweep, JointFit, fit_servo
from opspace.commission.plan import Plan
from opspace.commission.samples import Samples
from opspace.commission.sensor import (
    LIGHTEST,
    SensorFit,
    described_tool,
    felt_inertia,
    fit_sensor,
)
from opspace.commission.sequence import Performance
from opspace.identify import DataError
from opspace.identify.least_squares import LARGEST_RELATIVE_ERROR
from opspace.robot import Array

KEYS = {"rotor": "motor_inertia", "coulomb": "friction.static", "viscous": "friction.viscous"}
_CONSTANT_FRICTION = 100.0  # With this Stribeck speed, `static` holds at every speed.


@dataclass
class Findings:
    """`changes` has the configuration's dotted keys. What was not measured keeps its value."""

    changes: dict[str, Any] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """What must be put right before the arm is used."""
    results: list[str] = field(default_factory=list)
    unmeasured: list[str] = field(default_factory=list)
    lag: float | None = None
    """Seconds from a command to its effect on the measured positions."""
    joints: dict[str, JointFit] = field(default_factory=dict)
    sensors: dict[str, SensorFit] = field(default_factory=dict)


def measure(plan: Plan, done: Performance, samples: Samples) -> Findings:
    """If the sweeps were not all completed, only the gravity setting is judged."""
    found = Findings()
    if len(done.began) < len(plan.sweeps):
        if done.gravity:
            _judge_gravity(found, plan, done.gravity)
        found.unmeasured.append("Lag, rotors, friction and payload: the sweeps were not completed.")
        return found
    sweeps = [
        samples.between(began, began + sweep.duration)
        for sweep, began in zip(plan.sweeps, done.began, strict=True)
    ]
    tool_inertia = _sensors(found, plan, done, samples)
    if plan.controller.drive == "effort":
        _judge_gravity(found, plan, _gravity_in_motion(plan, sweeps, done))
        _effort_joints(found, plan, sweeps, tool_inertia)
    else:
        _servo_joints(found, plan, sweeps)
    found.unmeasured += [f"{name}: {why}." for name, why in plan.left_out.items()]
    if found.lag is not None and "lag" in plan.settings:
        found.changes["lag"] = _rounded(found.lag)
    return found


def _rounded(values: Any) -> Any:
    return np.vectorize(lambda value: float(f"{value:.4g}") + 0.0)(values).tolist()


def _gravity_in_motion(plan: Plan, sweeps: list[Samples], done: Performance) -> GravityCheck:
    """Over a sweep friction acts both ways, and little of it is left in the mean."""
    command, gravity = np.zeros((2, len(plan.start)))
    for sweep, samples in zip(plan.sweeps, sweeps, strict=True):
        if len(samples.time):
            poses = samples.position[:: len(samples.time) // 200 + 1]
            weights = [plan.controller.robot.gravity_effort(q)[sweep.joint] for q in poses]
            command[sweep.joint] = samples.command[:, sweep.joint].mean()
            gravity[sweep.joint] = np.mean(weights)
    moving = check_gravity(plan, command, gravity, 0.2 * np.array(plan.settings["friction.static"]))
    return done.gravity if done.gravity and done.gravity.doubt < moving.doubt else moving


def _judge_gravity(found: Findings, plan: Plan, check: GravityCheck) -> None:
    held = f"the commands held {round(100 * (1 - check.carried))}% of the arm's weight"
    answer = str(check.adds_gravity).lower()
    if not check.conclusive:
        found.unmeasured.append(
            "The gravity setting: in this pose the joints bear too little weight to tell it from "
            "friction."
        )
    elif check.adds_gravity is None:
        found.problems.append(
            f"The gravity setting cannot be confirmed: {held}, where it should be all or none. "
            "Check the description's masses, the tool, and `gravity`."
        )
    elif check.adds_gravity == plan.settings["hardware_adds_gravity"]:
        found.results.append(f"hardware_adds_gravity is rightly {answer}: {held}.")
    else:
        found.changes["hardware_adds_gravity"] = check.adds_gravity
        found.problems.append(
            f"hardware_adds_gravity must be {answer}: {held}. The new configuration has that. "
            "Start the controller with it, and commission again."
        )


def _sensors(found: Findings, plan: Plan, done: Performance, samples: Samples) -> Array:
    """Returns what the tools add to the description's inertia matrix."""
    inertia = np.zeros((len(plan.start),) * 2)
    if not plan.controller.force_sensors:
        found.unmeasured.append("Payload, bias and sign: there is no force sensor.")
    for name in plan.controller.force_sensors:
        try:
            fit = found.sensors[name] = fit_sensor(plan, done.began, samples, name)
        except DataError as error:
            found.unmeasured.append(f"Payload, bias and sign of {name}: {error}.")
            continue
        tool, (mass, center) = fit.payload, described_tool(plan, name)
        if fit.sign:
            inertia += felt_inertia(plan, name, tool.mass, tool.center)
            inertia -= felt_inertia(plan, name, mass, center)
        if fit.sign < 0:
            found.problems.append(
                f"{name} is reversed: the weight of {tool.mass:.3g} kg reads upward, so force "
                "control would run away. It must read the load on the robot, in the axes of its "
                f"frame. Put its frame or `{name}.sign` right, and commission again."
            )
            continue
        found.changes[f"{name}.tool_mass"] = _rounded(tool.mass)
        found.changes[f"{name}.bias"] = _rounded(tool.bias.round(4))
        if not fit.sign:
            found.results.append(f"{name} reads no weight, and a bias of {_force(tool.bias)}.")
            found.unmeasured.append(
                f"The sign of {name}: its tool weighs under {LIGHTEST:g} kg, or it removes the "
                "weight itself. Push the tool by hand: the reading must point the way you push."
            )
            continue
        found.changes[f"{name}.tool_center"] = _rounded(tool.center.round(5))
        found.results.append(
            f"{name} has the right sign, carries {tool.mass:.3f} kg, and has a bias of "
            f"{_force(tool.bias)}."
        )
        found.unmeasured += [
            f"{key} of {name}, which is written as 0: {why}."
            for key, why in tool.undetermined.items()
        ]
        if abs(tool.mass - mass) > max(LIGHTEST, 0.1 * mass):
            found.results.append(
                f"The description hangs {mass:.3g} kg on {name}. Give it the measured tool, since "
                "tool_mass corrects only the sensor's readings and not the arm's model."
            )
    return inertia


def _force(bias: Array) -> str:
    return f"{np.linalg.norm(bias[:3]):.2f} N"


def _common_lag(found: Findings, fits: list[JointFit]) -> None:
    """The joints' mean, each weighted by how well it tells the lag."""
    known = [fit.solution for fit in fits if "lag" in fit.solution.errors]
    if known:
        lags = np.array([each.values["lag"] for each in known])
        weights = np.array([max(each.errors["lag"], 1e-6) ** -2 for each in known])
        lag = float(np.average(lags, weights=weights))
        scatter = np.average((lags - lag) ** 2, weights=weights) / max(len(lags) - 1, 1)
        error = float(np.sqrt(max(scatter, 1 / weights.sum())))
        if error < LARGEST_RELATIVE_ERROR * lag:
            found.lag = lag
            found.results.append(f"The lag is {1000 * lag:.2f} ± {1000 * error:.1g} ms.")
            return
    found.unmeasured.append("The lag: the joints' fits are too uncertain, or disagree.")


def _servo_joints(found: Findings, plan: Plan, sweeps: list[Samples]) -> None:
    for sweep, samples in zip(plan.sweeps, sweeps, strict=True):
        name = plan.controller.robot.joints[sweep.joint]
        try:
            found.joints[name] = fit_servo(plan, sweep, samples)
        except DataError as error:
            found.unmeasured.append(f"{name}: {error}.")
    _common_lag(found, list(found.joints.values()))
    found.unmeasured.append(
        f"Rotor inertia, friction and the gravity setting: a {plan.controller.drive} drive's own "
        "servo deals with them, and the controller commands no efforts."
    )


def _effort_joints(found: Findings, plan: Plan, sweeps: list[Samples], tool_inertia: Array) -> None:
    names, equations = plan.controller.robot.joints, {}
    for sweep, samples in zip(plan.sweeps, sweeps, strict=True):
        try:
            equations[sweep.joint] = EffortSweep(plan, sweep, samples, tool_inertia[sweep.joint])
        except DataError as error:
            found.unmeasured.append(f"{names[sweep.joint]}: {error}.")
    apart = {index: equation.fit() for index, equation in equations.items()}
    _common_lag(found, list(apart.values()))

    def change(key: str, index: int, value: float) -> None:
        before = np.asarray(plan.settings[key]).tolist()
        found.changes.setdefault(key, before)[index] = _rounded(value)

    for index, equation in equations.items():
        fit = apart[index] if found.lag is None else equation.fit(found.lag)
        found.joints[names[index]], solution = fit, fit.solution
        for name, key in KEYS.items():
            if name in solution.errors:
                change(key, index, solution.values[name])
            else:
                found.unmeasured.append(f"{key} of {names[index]}: {solution.undetermined[name]}.")
        if "coulomb" in solution.errors:
            change("friction.stribeck_speed", index, _CONSTANT_FRICTION)
            if plan.settings["friction.kinetic"][index]:
                change("friction.kinetic", index, 0.0)
    _keep_stiffness(found, plan)


def _keep_stiffness(found: Findings, plan: Plan) -> None:
    """Gains scale with inertia. With heavier rotors, those against a shove would ask for more than
    the limit on the effort's rate gives, so they are lowered to stay as stiff as they were.
    """
    key = f"{plan.task}.stiffening"
    robot, factors = plan.controller.robot, np.asarray(plan.settings[key])
    links = np.diag(robot.inertia(plan.start)) - robot.joint_property("motor_inertia")
    before = plan.settings["motor_inertia"]
    growth = np.max((links + found.changes.get("motor_inertia", before)) / (links + before))
    if growth > 1 and factors.max() > 1:
        found.changes[key] = _rounded(np.maximum(factors / np.sqrt(growth), 1))
