"""`opspace identify payload` and `opspace identify environment`: fit, and show the fit."""

from pathlib import Path

import numpy as np

from opspace.identify import sensor_data
from opspace.identify.answer import Answer, figure
from opspace.identify.environment import EnvironmentFit, fit_environment
from opspace.identify.payload import fit_payload
from opspace.identify.recording import Recording, Span, is_log
from opspace.log import Curve, Plot
from opspace.report import Table

AXES = ("fx", "fy", "fz", "mx", "my", "mz")


def payload_answer(path: Path, span: Span, sensor: str) -> Answer:
    """The keys of a force sensor's section."""
    answer = Answer("Payload and sensor bias")
    if is_log(path):
        recording = Recording(path, span)
        answer.notes += recording.notes
        gravity, wrench = sensor_data.poses_from_log(recording, sensor)
    else:
        gravity, wrench = sensor_data.poses_from_table(path, span)
    fit = fit_payload(gravity, wrench)
    keys = {"tool_mass": fit.mass, "tool_center": fit.center.tolist(), "bias": fit.bias.tolist()}
    answer.config = {sensor: keys}
    force, moment = (float(np.sqrt(np.mean(part**2))) for part in np.hsplit(fit.misses, 2))
    answer.notes.append(
        f"{len(wrench)} poses; mass {figure(fit.mass, 4)} ± {figure(fit.errors['mass'], 1)} kg; "
        f"the fit misses by {figure(force, 2)} N and {figure(moment, 2)} N m RMS."
    )
    if force > 0.3 + 0.02 * 9.81 * fit.mass:
        answer.notes.append(
            "POOR FIT. Check the sensor's frame, and that no cable or surface touched the tool."
        )
    for key, reason in fit.undetermined.items():
        answer.notes.append(f"{key} is UNDETERMINED and held at 0: {reason}.")
    names = ["mass", *(f"center_{axis}" for axis in "xyz"), *(f"bias_{axis}" for axis in AXES)]
    units = ["kg", *["m"] * 3, *["N"] * 3, *["N m"] * 3]
    rows = [
        [f"{name} ({unit})", value, fit.errors.get(name, "undetermined")]
        for name, unit, value in zip(names, units, [fit.mass, *fit.center, *fit.bias], strict=True)
    ]
    answer.items.append(Table(["parameter", "value", "standard error"], rows))
    poses = 1 + np.arange(len(wrench))
    for title, unit, first in (("Force", "N", 0), ("Moment", "N m", 3)):
        curves = [
            Curve(x=poses, y=fit.misses[:, axis], label=AXES[axis], style="points")
            for axis in range(first, first + 3)
        ]
        answer.items.append(Plot(f"{title} left unexplained", curves, unit=unit, x_label="pose"))
    return answer


def environment_answer(path: Path, span: Span, sensor: str) -> tuple[EnvironmentFit, Answer]:
    """The surface's stiffness and damping, which `opspace tune admittance` takes."""
    answer = Answer("Environment")
    if is_log(path):
        recording = Recording(path, span)
        answer.notes += recording.notes
        time, position, force = sensor_data.press_from_log(recording, sensor)
    else:
        time, position, force = sensor_data.press_from_table(path, span)
    fit = fit_environment(time, position, force)
    answer.config = {"stiffness": fit.stiffness, "damping": fit.damping, "mass": fit.mass}
    answer.notes.append(
        f"Stiffness {figure(fit.stiffness)} ± {figure(fit.stiffness_error, 1)} N/m from "
        f"{fit.touching.sum()} samples in contact: all that yields between encoders and ground."
    )
    if fit.ringing:
        answer.notes.append(
            f"It rings at {figure(fit.ringing.natural_frequency)} rad/s and decays at "
            f"{figure(fit.ringing.decay)} per second. The damping includes the controller's."
        )
    else:
        missing = "Mass is" if fit.damping else "Damping and mass are"
        answer.notes.append(
            f"{missing} UNDETERMINED: no ringing was found; step the force in contact."
        )

    force = force * np.sign(force[fit.touching][0])
    depth = (position - fit.surface) * np.sign(np.mean(position[fit.touching]) - fit.surface)
    shown = np.flatnonzero(depth > -0.3 * depth[fit.touching].max())
    shown = shown[:: len(shown) // 5000 + 1]
    ends = np.array([0, depth[fit.touching].max()])
    curves = [
        Curve(x=1000 * depth[shown], y=force[shown], label="measured", style="points"),
        Curve(x=1000 * ends, y=fit.stiffness * ends, label="stiffness"),
    ]
    answer.items.append(Plot("Force by depth", curves, unit="N", x_label="depth (mm)"))
    if ring := fit.ringing:
        around = np.flatnonzero(np.abs(time - ring.time.mean()) < np.ptp(ring.time))
        around, step = around[:: len(around) // 5000 + 1], len(ring.time) // 5000 + 1
        curves = [
            Curve(x=time[around], y=force[around], label="measured", style="points"),
            Curve(x=ring.time[::step], y=ring.fitted[::step], label="decaying sinusoid"),
        ]
        answer.items.append(Plot("Ringing", curves, unit="N"))
    return fit, answer
