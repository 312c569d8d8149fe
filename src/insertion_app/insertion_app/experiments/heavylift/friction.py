"""heavylift-friction: eq. 2.2 for joints 4 to 6, identified from the representative task."""

from collections.abc import Mapping

import numpy as np
from opspace.identify import FrictionFit, fit_friction
from opspace.identify.friction_data import JointSamples, from_motion
from opspace.log import Curve, Plot
from opspace_sim.load_friction import FrictionLaw, LoadFriction

from insertion_app.experiments.heavylift.representative_task import START
from insertion_app.experiments.heavylift.transport import task_run
from insertion_app.robots.heavylift import robot
from opspace import OpspaceError
from opspace_sim import (
    Experiment,
    FurtherMetric,
    Metric,
    Part,
    Plant,
    Run,
    Trace,
    Trial,
    World,
    register,
)

_JOINTS = ("joint4", "joint5", "joint6")
_ERROR = "Largest error over the working range of joints 4 to 6"
_MIN_SPEED = 0.004  # rad/s
_SETTLE = 0.2  # s after a start or reversal
_ESTIMATE = "joint_friction.estimate"
_ADAPTATION_GAINS = [0, 0, 0, 80, 40, 100]  # Table 14
_LEARNING_BANDWIDTH = 12.0  # rad/s
_LOAD_RANGE = 1.5  # times the largest effort of the task, as in section 3.2.2


class _Encoders(Part):
    """Records the encoders' readings, which is what a real robot's log would hold."""

    def build(self, world: World) -> None:
        world.add_channel("encoders", 6)

    def start(self, plant: Plant) -> None:
        self._channel = plant.channel("encoders")

    def sense(self, plant: Plant) -> None:
        self._channel[:] = plant.q


def learning_run() -> Run:
    """The task under the thesis's observer, which knows no model and learns from nothing."""
    keys = {
        "joint_friction.model_gain": 0,
        "joint_friction.adaptation_gain": _ADAPTATION_GAINS,
        "joint_friction.per_direction": False,
        # Under position mode's gains, a wrist joint falls too far behind before it has learnt.
        "tool.kp": (robot().inertia(START).diagonal() * _LEARNING_BANDWIDTH**2).tolist(),
    }
    run = task_run("light", scene=[_Encoders()], parameters=keys, signals=[_ESTIMATE])
    run.name = "learning"
    return run


def observer_fits(trace: Trace) -> dict[str, FrictionFit]:
    """Eq. 2.2 for each joint, fitted to what the observer put out in a `learning_run`.

    That output follows friction at the known rate 2 k |speed|. The thesis drops the samples in
    which it lags; this undoes the lag. Errors of mass show in it too, and are fitted as a fraction
    of the arm's weight and a constant.
    """
    model, (times, estimates) = robot(), trace.samples[_ESTIMATE]
    rows = np.rint(times / trace.period).astype(int) - 1
    positions, efforts = trace["encoders"][rows], trace["effort"][rows]
    velocities = np.gradient(positions, times, axis=0)
    rates = 2 * np.abs(velocities) * _ADAPTATION_GAINS
    magnitudes = estimates + np.gradient(estimates, times, axis=0) / np.maximum(rates, 1e-9)
    weights = np.array([model.gravity_effort(q) for q in positions])
    fits = {}
    for joint in _JOINTS:
        i = model.joints.index(joint)
        fits[joint] = fit_friction(
            velocities[:, i],
            np.sign(velocities[:, i]) * magnitudes[:, i],
            model="motor-load",
            load=efforts[:, i],
            time=times,
            settle=_SETTLE,
            min_speed=_MIN_SPEED,
            disturbances=np.column_stack([weights[:, i], np.ones(len(times))]),
        )
    return fits


def _runs(trial: Trial) -> list[Run]:
    return [task_run("light", scene=[_Encoders()]), learning_run()]


def _fit(samples: JointSamples) -> FrictionFit:
    return fit_friction(
        samples.velocity,
        samples.friction,
        model="motor-load",
        load=samples.load,
        min_speed=_MIN_SPEED,
        disturbances=samples.disturbances,
    )


def _compare(
    trial: Trial, name: str, fit: FrictionFit, law: FrictionLaw, top_speed: float, top_load: float
) -> float:
    """The largest error in percent, from rest to the joint's top speed and from no load up."""
    speeds, loads = np.linspace(1e-9, top_speed, 11), np.linspace(0, top_load, 31)
    true = np.vectorize(law.magnitude)(speeds[:, None], loads)
    fitted = fit.predict(speeds[:, None], loads)
    error = float(100 * np.max(np.abs(fitted - true) / np.maximum(true, 1e-9)))
    curves = [
        Curve(
            x=loads,
            y=values[i],
            label=f"{label}, {speeds[i]:.3g} rad/s" if i else label,
            style=style,
        )
        for i in (0, 5, 10)
        for values, label, style in ((true, "plant", "line"), (fitted, "identified", "dashed"))
    ]
    title = f"Friction of {name}, from rest to top speed"
    trial.figures.append(Plot(title, curves, unit="N m", x_label="motor effort (N m)"))
    found = ", ".join(
        f"{key} {value:.4g} ({getattr(law, key):.4g})" for key, value in fit.parameters.items()
    )
    trial.notes.append(f"{name}, identified (and true): {found}. Largest error {error:.1f}%.")
    return error


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace, model = traces["light"], robot()
    truth = LoadFriction(World(model, trial.seed, trial.scales)).laws
    effort = trace["effort"]

    def largest_error(method: str, fits: Mapping[str, FrictionFit]) -> float:
        errors = []
        for joint, fit in fits.items():
            i = model.joints.index(joint)
            ranges = model.velocity_limit[i], _LOAD_RANGE * np.abs(effort[:, i]).max()
            errors.append(_compare(trial, f"{joint} by {method}", fit, truth[joint][0], *ranges))
        return max(errors)

    try:
        samples = from_motion(model, trace.time, trace["encoders"], effort)
        fits = {joint: _fit(samples[joint]) for joint in _JOINTS}
        learnt = observer_fits(traces["learning"])
    except OpspaceError as error:
        trial.require(False, f"the friction could not be identified: {error}")
        return {}
    return {
        "model_error": largest_error("inverse dynamics", fits),
        "observer_model_error": largest_error("the observer", learnt),
    }


register(
    Experiment(
        "heavylift-friction",
        "The friction of the heavy-lift manipulator's wrist, identified from an ordinary task.",
        "Becker (2006)",
        [
            Metric(
                "model_error",
                "%",
                18.3,
                18.3,
                5,
                f"{_ERROR}, fitted by inverse dynamics",
                like_for_like=False,
            )
        ],
        _runs,
        _judge,
        further_metrics=[
            FurtherMetric(
                "observer_model_error",
                "%",
                18.3,
                f"The thesis's measure. {_ERROR}, fitted to the observer's output",
            )
        ],
    )
)
