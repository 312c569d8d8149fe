"""What will move, and how far: one sweep for each joint, about the pose that the arm stands in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

import opspace_core
from opspace.controller import Controller
from opspace.errors import ArgumentError, ConfigError
from opspace.robot import Array
from opspace.task import numbers

TRAVEL = 0.1
"""Metres that a frame of the arm may move from where it starts, by default."""
MAX_DEPARTURE = 0.03  # m by which the tool may miss its path
MAX_JOINT_DEPARTURE = 0.15  # rad by which a joint may
MAX_ANGLE = 0.35  # rad to either side
MAX_SPEED = 0.2  # m/s of any frame
MAX_JOINT_SPEED = 0.45  # rad/s
HOLD = 1.5  # s of standing still before anything moves
REST = 0.8  # s at each end of a sweep
_HEADROOM = 0.7  # The fraction of the task's limits that is used, so that it alters no motion.
_CLEARANCE = 0.05  # rad or m that a sweep keeps from the ends of a joint's range
_CRUISE = 1.2  # s at most, in a stroke that need not reach the far end
_STEP = 0.002  # s between the points of a profile
# Fractions of the top speed, and rad/s of a ripple on it. Steady speeds tell Coulomb from viscous
# friction. A ripple accelerates the joint without reversing it, so friction does not jump, and
# two frequencies tell the rotor's inertia from the gear's elasticity.
_STROKES = ((0.25, 0.0), (0.6, 10.0), (0.6, 20.0))


@dataclass(frozen=True)
class Sweep:
    """One joint's motion from the start and back to it."""

    joint: int
    profile: Array
    """Rows of offset, velocity and acceleration."""
    rests: tuple[float, ...]
    """The times at which the joint has stood still for `REST`."""
    lever: float
    """Metres that the farthest frame moves, for each unit of the joint."""
    turns: bool

    @property
    def duration(self) -> float:
        return (len(self.profile) - 1) * _STEP

    def at(self, time: float) -> Array:
        row: Array = self.profile[min(round(time / _STEP), len(self.profile) - 1)]
        return row


@dataclass(frozen=True)
class Plan:
    """`controller` gives the robot and the configuration. It need not be the one that runs."""

    controller: Controller
    settings: dict[str, Any]
    """Every parameter's value, defaults included."""
    start: Array
    task: str
    posture: str | None
    sweeps: list[Sweep]
    left_out: dict[str, str]
    """Why each of the other joints does not move."""

    @property
    def duration(self) -> float:
        return HOLD + sum(sweep.duration for sweep in self.sweeps)

    def describe(self) -> str:
        """For the person who is to allow it."""
        names = self.controller.robot.joints
        width = max(map(len, names))
        lines = [f"For {self.duration:.0f} s, one joint after another moves to and fro:"]
        for sweep in self.sweeps:
            offset, speed, _ = sweep.profile.T
            scale, unit = (180 / math.pi, "°") if sweep.turns else (1000.0, " mm")
            lines.append(
                f"  {names[sweep.joint]:{width}}  {scale * offset.min():+5.1f}{unit} to "
                f"{scale * offset.max():+5.1f}{unit}, at up to "
                f"{scale * np.abs(speed).max():2.0f}{unit}/s; no frame moves over "
                f"{math.ceil(1000 * sweep.lever * np.abs(offset).max() - 0.01)} mm"
            )
        lines += [f"  {name:{width}}  stays: {why}" for name, why in self.left_out.items()]
        lines.append(
            f"The arm stops if the tool strays {1000 * MAX_DEPARTURE:.0f} mm from this, or a joint "
            f"{math.degrees(MAX_JOINT_DEPARTURE):.0f}°. Nothing checks for obstacles.\n"
            "The tool must hang free. What reaches beyond the description's frames moves farther."
        )
        return "\n".join(lines)


def plan_motions(
    controller: Controller,
    start: ArrayLike,
    travel: float = TRAVEL,
    joints: Sequence[str] | None = None,
) -> Plan:
    """Sweeps of `joints`, or of all, in which no frame goes over `travel` metres from `start`."""
    robot, task = controller.robot, controller.tasks[0]
    settings = {parameter.name: parameter.value for parameter in controller.parameters}
    start = numbers(start, "start", len(robot.joints))
    if not np.isfinite(start).all():
        raise ArgumentError("the joints' positions are not finite")
    if not 0.01 <= travel <= 0.5:
        raise ArgumentError(f"the travel must be from 0.01 to 0.5 m, not {travel:g}")
    for name in joints or ():
        if name not in robot.joints:
            raise ArgumentError(opspace_core.unknown_name("joint", name, robot.joints))
    if controller.base_joints:
        raise ConfigError(
            "commissioning needs a base that stands still: use a configuration without the "
            f"base's joints ({', '.join(controller.base_joints)})"
        )
    types = {name: controller.config[f"{name}.type"] for name in controller.tasks}
    posture = next((name for name, kind in types.items() if kind == "posture"), None)
    if types[task] != "motion_force" or (posture is None and len(robot.joints) > 6):
        raise ConfigError(
            "commissioning needs the tasks that `opspace init` writes: first one of the type "
            "motion_force, and with more than six joints a posture"
        )
    levers = np.max(
        [np.linalg.norm(robot.jacobian(start, frame)[:3], axis=0) for frame in robot.frames], axis=0
    )
    turning = np.linalg.norm(robot.jacobian(start, settings[f"{task}.frame"])[3:], axis=0) > 0.5
    moving = np.linalg.norm(robot.jacobian(start, settings[f"{task}.frame"]), axis=0) > 0.5
    sweeps, left_out = [], {}
    for index, name in enumerate(robot.joints):
        lever = max(float(levers[index]), 1e-6)
        reach = min(MAX_ANGLE, travel / lever)
        low = np.clip(settings["limits.lower"][index] + _CLEARANCE - start[index], -reach, 0)
        high = np.clip(settings["limits.upper"][index] - _CLEARANCE - start[index], 0, reach)
        if joints and name not in joints:
            left_out[name] = "not asked for"
        elif not moving[index]:
            left_out[name] = "it does not move the tool"
        elif high - low < reach / 2:
            left_out[name] = "its range is too narrow"
        else:
            speed, acceleration, jerk = (
                _HEADROOM
                * min(
                    settings[f"{task}.max_{what}"] / lever, settings[f"{task}.max_angular_{what}"]
                )
                for what in ("speed", "acceleration", "jerk")
            )
            allowed = settings["limits.velocity"][index] / 2
            speed = min(speed, MAX_SPEED / lever, MAX_JOINT_SPEED, allowed, high - low)
            if not speed > (high - low) / 30:
                raise ConfigError(f"the speed limits leave '{name}' too slow to be measured")
            limits = speed, acceleration, jerk
            profile, rests = _profile(low, high, limits, controller.drive == "effort")
            sweeps.append(Sweep(index, profile, rests, lever, bool(turning[index])))
    if not sweeps:
        raise ArgumentError(f"no joint can move: {'; '.join(map(', '.join, left_out.items()))}")
    return Plan(controller, settings, start, task, posture, sweeps, left_out)


def _profile(
    low: float, high: float, limits: tuple[float, float, float], takes_efforts: bool
) -> tuple[Array, tuple[float, ...]]:
    """To the low end, some strokes from there, to the high end, and home."""
    speed, acceleration, jerk = limits
    rest = np.zeros(round(REST / _STEP))
    parts = [_stroke(low, *limits), rest]
    rests = [sum(map(len, parts)) * _STEP]
    for fraction, ripple in _STROKES if takes_efforts else ():
        length = min(high - low, 1.3 * _CRUISE * fraction * speed)
        out = _stroke(length, fraction * speed, acceleration, jerk, ripple)
        parts += [out, -out]
    parts += [_stroke(high - low, *limits), rest]
    rests.append(sum(map(len, parts)) * _STEP)
    velocity = np.concatenate([*parts, _stroke(-high, *limits), rest[:100]])
    offset = cumulative_trapezoid(velocity, dx=_STEP, initial=0)
    return np.column_stack([offset, velocity, np.gradient(velocity, _STEP)]), tuple(rests)


def _stroke(
    length: float, speed: float, acceleration: float, jerk: float, ripple: float = 0.0
) -> Array:
    """Velocities from rest to rest: two half cosines, and between them a cruise with a ripple."""
    ramp = max(math.pi * speed / (2 * acceleration), math.pi * math.sqrt(speed / (2 * jerk)))
    if ramp > 30:
        raise ConfigError("the first task's max_acceleration or max_jerk is too low to measure by")
    rise = speed * (1 - np.cos(np.linspace(0, math.pi, math.ceil(ramp / _STEP) + 1))) / 2
    time = np.arange(0, max(abs(length) / speed - ramp, 0), _STEP)
    cruise = np.full(len(time), speed)
    if ripple and len(time):
        # With no jerk to spare, a reference that a late request has put off its path swings.
        size = min(speed / 2, acceleration / ripple, 0.5 * jerk / ripple**2)
        fade = np.minimum(np.minimum(time, time[::-1]) * ripple / math.pi, 1)
        cruise += size * np.sin(fade * math.pi / 2) ** 2 * np.sin(ripple * time)
    velocity = np.concatenate([rise, cruise, rise[::-1]])
    return np.asarray(velocity * length / (velocity.sum() * _STEP))
