"""heavylift-friction: eq. 2.2 for joints 4 to 6, identified from the representative task."""

from collections.abc import Mapping

import numpy as np
from opspace.identify import FrictionFit, fit_friction
from opspace.identify.friction_data import JointSamples, from_motion
from opspace.log import Curve, Plot
from opspace_sim.load_friction import FrictionLaw, LoadFriction

from insertion_app.experiments.heavylift.transport import task_run
from insertion_app.robots.heavylift import robot
from opspace import OpspaceError
from opspace_sim import Experiment, Metric, Part, Plant, Run, Trace, Trial, World, register

_JOINTS = ("joint4", "joint5", "joint6")
_MIN_SPEED = 0.004  # rad/s
_LOAD_RANGE = 1.5  # times the largest effort of the task, as in section 3.2.2


class _Encoders(Part):
    """Records the encoders' readings, which is what a real robot's log would hold."""

    def build(self, world: World) -> None:
        world.add_channel("encoders", 6)

    def start(self, plant: Plant) -> None:
        self._channel = plant.channel("encoders")

    def sense(self, plant: Plant) -> None:
        self._channel[:] = plant.q


def _runs(trial: Trial) -> list[Run]:
    return [task_run("light", scene=[_Encoders()])]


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
    trial: Trial, joint: str, fit: FrictionFit, law: FrictionLaw, top_speed: float, top_load: float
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
    title = f"Friction of {joint}, from rest to top speed"
    trial.figures.append(Plot(title, curves, unit="N m", x_label="motor effort (N m)"))
    found = ", ".join(
        f"{key} {value:.4g} ({getattr(law, key):.4g})" for key, value in fit.parameters.items()
    )
    trial.notes.append(f"{joint}, identified (and true): {found}. Largest error {error:.1f}%.")
    return error


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace, model = traces["light"], robot()
    truth = LoadFriction(World(model, trial.seed, trial.scales)).laws
    effort, errors = trace["effort"], []
    try:
        samples = from_motion(model, trace.time, trace["encoders"], effort)
        for joint in _JOINTS:
            i = model.joints.index(joint)
            ranges = model.velocity_limit[i], _LOAD_RANGE * np.abs(effort[:, i]).max()
            errors.append(_compare(trial, joint, _fit(samples[joint]), truth[joint][0], *ranges))
    except OpspaceError as error:
        trial.require(False, f"the friction could not be identified: {error}")
        return {}
    return {"model_error": max(errors)}


register(
    Experiment(
        "heavylift-friction",
        "The friction of the heavy-lift manipulator's wrist, identified from an ordinary task.",
        "Becker (2006)",
        [
            Metric(
                "model_error", "%", 18.3, 18.3, 5, "Largest over the working range of joints 4-6."
            )
        ],
        _runs,
        _judge,
    )
)
