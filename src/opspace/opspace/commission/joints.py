"""Lag, rotor inertia and friction of one joint, from its sweep."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.linalg import orth

from opspace.commission.plan import Plan, Sweep
from opspace.commission.samples import Samples
from opspace.identify import DataError
from opspace.identify.friction_data import RATE, from_motion
from opspace.identify.least_squares import Solution, Unknown, solve
from opspace.robot import Array

MAX_LAG = 0.5  # s
_SLOWEST = 0.03  # rad/s or m/s; below it, friction rises toward breakaway
_STEADY = 0.8  # The fraction of a sweep that must be free of ringing.
_FEWEST = 100  # samples
_SMOOTHING = 0.03  # s, for a velocity drive
_AVERAGING = 0.035  # s, for an effort drive: it still passes the sweeps' ripples
_FARTHER = "allow more travel"


@dataclass(frozen=True)
class JointFit:
    """`solution` has `lag`, and on an effort drive `rotor`, `coulomb` and `viscous`."""

    solution: Solution
    curves: dict[str, Array] = field(default_factory=dict)
    """What was fitted, for plots."""


def fit_servo(plan: Plan, sweep: Sweep, samples: Samples) -> JointFit:
    """The time by which the measured position or velocity trails the commanded one."""
    time = samples.time
    command, measured = samples.command[:, sweep.joint], samples.position[:, sweep.joint]
    if len(time) < _FEWEST or not np.isfinite(command + measured).all():
        raise DataError("too few readings of the sweep arrived")
    if plan.controller.drive == "velocity":
        even = np.arange(time[0], time[-1], step := float(np.median(np.diff(time))))
        command, measured = (
            ndimage.gaussian_filter1d(
                np.interp(even, time, each), _SMOOTHING / step, mode="nearest"
            )
            for each in (command, measured)
        )
        time, measured = even, np.gradient(measured, step)
    every = len(time) // 1000 + 1

    def residual(values: dict[str, float]) -> Array:
        misses = measured[::every] - np.interp(time[::every] - values["lag"], time, command)
        return np.asarray(misses - misses.mean())

    unknown = Unknown("lag", 0.02, 0.01, _FARTHER, lower=0, upper=MAX_LAG)
    solution = solve(residual, [unknown], float(np.std(command - measured)) or 1.0)
    explained = command - np.interp(time - solution.values["lag"], time, command)
    curves = {"time": time - time[0], "behind": command - measured, "explained": explained}
    return JointFit(solution, {name: each[::every] for name, each in curves.items()})


def _ringing(ticks: Array, position: Array, time: Array, speed: Array) -> NDArray[np.bool_]:
    """The times near which the joint turned back too briefly for the smoothed `speed` to show.

    Friction averages out there.
    """
    back = np.diff(position) * np.interp(ticks[1:], time, speed) < 0
    near = np.zeros(len(time), bool)
    near[np.searchsorted(time[:-1], ticks[1:][back])] = True
    return np.asarray(ndimage.binary_dilation(near, iterations=4))


class EffortSweep:
    """One joint's equation of motion while it slides, less what the description explains:

    τ - (A q̈ + b + g) = ΔI q̈ + f_c sign(q̇) + f_v q̇ + T dτ/dt

    The last term is the first order of a lag T. An offset and a slope in q, for wrong masses, and
    a term in the fourth derivative of q, for the gear's elasticity, are fitted and not reported.
    """

    def __init__(self, plan: Plan, sweep: Sweep, samples: Samples, tool_inertia: Array) -> None:
        """`tool_inertia` is this joint's row of what the description's inertia matrix lacks."""
        robot, settings, index = plan.controller.robot, plan.settings, sweep.joint
        if len(samples.time) < _FEWEST:
            raise DataError("too few readings of the sweep arrived")
        adds = settings["hardware_adds_gravity"]
        joints = from_motion(
            robot, samples.time, samples.position, samples.command, adds_gravity=adds
        )
        joint = joints[robot.joints[index]]
        assert joint.time is not None and joint.position is not None
        assert joint.load is not None and joint.disturbances is not None
        time, speed, gravity = joint.time, joint.velocity, joint.disturbances[:, 0]
        command = joint.load - adds * gravity
        accelerations = np.gradient([each.velocity for each in joints.values()], time, axis=1)
        acceleration = accelerations[index]
        snap = np.gradient(np.gradient(acceleration, time), time)
        described = robot.joint_property("motor_inertia")[index]
        effort = joint.friction + described * acceleration - tool_inertia @ accelerations
        terms = [np.sign(speed), acceleration, speed, np.gradient(command, time)]
        table = np.column_stack([effort, *terms, np.ones_like(time), joint.position, snap])
        top = float(np.abs(sweep.profile[:, 1]).max())
        usable = ndimage.binary_erosion(np.abs(speed) > _SLOWEST, iterations=3)
        usable &= np.isfinite(table).all(axis=1)
        kept = usable & ~_ringing(samples.time, samples.position[:, index], time, speed)
        if kept.sum() < _STEADY * usable.sum():
            raise DataError("it rang as it moved; lower the tasks' and the observer's bandwidths")
        if min((speed[kept] > 0).sum(), (speed[kept] < 0).sum()) < _FEWEST:
            raise DataError(f"it slid too little, or readings were lost; {_FARTHER}")
        # Means of rows obey the equation too, and hold less of the gears' resonances.
        table = np.where(kept[:, None], table, 0)
        table, weights = (
            ndimage.gaussian_filter1d(each, _AVERAGING * RATE, axis=0, mode="constant")[kept]
            for each in (table, kept[:, None].astype(float))
        )
        table, self._speed = table / weights, speed[kept]
        self._effort, self._terms = table[:, 0], table[:, 1:5]
        self._basis = orth(table[:, 5:] / np.linalg.norm(table[:, 5:], axis=0))
        self._size = size = float(np.sqrt(np.mean(self._without_others(self._effort) ** 2)))
        inertia = robot.inertia(plan.start)[index, index]
        rotor, viscous = settings["motor_inertia"][index], settings["friction.viscous"][index]
        coulomb = settings["friction.static"][index]
        self._unknowns = [
            Unknown("coulomb", size, size, _FARTHER, coulomb, lower=0),
            Unknown("rotor", rotor, 0.1 * inertia, _FARTHER, rotor, lower=0),
            Unknown("viscous", viscous, 0.1 * size / top, _FARTHER, viscous, lower=0),
        ]

    def _without_others(self, effort: Array) -> Array:
        return np.asarray(effort - self._basis @ (self._basis.T @ effort))

    def fit(self, lag: float | None = None) -> JointFit:
        """With `lag` as it is known, or else with that as a fourth unknown."""

        def residual(values: dict[str, float]) -> Array:
            weights = [values[name] for name in ("coulomb", "rotor", "viscous")]
            return self._without_others(
                self._effort - self._terms @ [*weights, values.get("lag", lag)]
            )

        free = [Unknown("lag", 0.005, 0.01, _FARTHER)] if lag is None else []
        solution = solve(residual, self._unknowns + free, self._size)
        values = solution.values
        friction = values["coulomb"] * np.sign(self._speed) + values["viscous"] * self._speed
        return JointFit(solution, {"speed": self._speed, "friction": friction + residual(values)})
