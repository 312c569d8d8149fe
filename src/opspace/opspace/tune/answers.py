"""`opspace tune joints` and `opspace tune admittance`: figures, YAML and Bode plots."""

import numpy as np

from opspace.identify.answer import Answer, figure
from opspace.log import Curve, Plot
from opspace.report import Table
from opspace.tune.admittance import AdmittanceTuning
from opspace.tune.joints import JointLoop
from opspace.tune.response import Response

LEAST_PHASE_MARGIN = 30.0  # degrees


def joints_answer(
    loops: dict[str, JointLoop], lightest: dict[str, JointLoop], delay: float, task: str
) -> Answer:
    """`lightest` holds the same gains on the least inertia that each joint meets."""
    keys = ("kp", "ki", "kd", "natural_damping")
    gains = {key: [getattr(loop, key) for loop in loops.values()] for key in keys}
    answer = Answer("Joint loops", {task: gains})
    responses, rows = {}, []
    for name, loop in loops.items():
        response = responses[name] = loop.response(delay)
        margin, least = loop.phase_margin(delay), lightest[name].phase_margin(delay)
        rows.append([name, loop.inertia, response.bandwidth, margin, least])
        answer.notes.append(
            f"{name}: inertia {figure(loop.inertia)}, bandwidth {response.bandwidth:.2f} Hz, "
            f"phase margin {margin:.0f}° ({least:.0f}° at its least inertia)."
        )
        if min(least, margin) < LEAST_PHASE_MARGIN:
            answer.notes.append(f"{name}: TOO LITTLE MARGIN; change the bandwidth or damping.")
    columns = ["joint", "inertia", "bandwidth (Hz)", "phase margin (°)", "at least inertia (°)"]
    answer.items += [Table(columns, rows), *_bode(responses, "from target to position")]
    return answer


def admittance_answer(tunings: dict[str, AdmittanceTuning], config: dict[str, object]) -> Answer:
    """The tuning of each axis, by its name."""
    answer, rows = Answer("Admittance", config), []
    for axis, tuning in tunings.items():
        response, bound = tuning.response, tuning.largest_stable
        margin = 20 * np.log10(bound / tuning.gain)
        rows.append([axis, tuning.gain, bound, response.bandwidth, margin, response.phase_margin])
        if tuning.gain >= bound:
            answer.notes.append(
                f"{axis}: the gain {tuning.gain:.3g} is UNSTABLE: it is past the bound."
            )
        else:
            rule = f", set by the rule for {tuning.limited_by}," if tuning.limited_by else ""
            answer.notes.append(
                f"{axis}: the gain {tuning.gain:.3g}{rule} gives a bandwidth of "
                f"{response.bandwidth:.2f} Hz, and margins of {margin:.1f} dB and "
                f"{response.phase_margin:.0f}°."
            )
        if np.isinf(bound):
            answer.notes.append(f"{axis}: no gain destabilises this model; a delay would.")
        else:
            where = "in contact" if tuning.unstable_in_contact else "in free space"
            answer.notes.append(
                f"{axis}: the largest stable gain is {bound:.3g}; past it the force can swing at "
                f"{figure(tuning.unstable_frequency, 2)} Hz {where}."
            )
        if tuning.linear_bound > 1.1 * bound:
            answer.notes[-1] += (
                f" That takes a large swing; small ones die away up to {tuning.linear_bound:.3g}."
            )
        if tuning.rate_limited:
            answer.notes.append(
                f"{axis}: a swing near the top speed could outrun limits.effort_rate and keep the "
                "joint loops ringing at any gain; a lower max_speed or less damping avoids that."
            )
    columns = ["axis", "gain", "largest stable gain", "bandwidth (Hz)", "gain margin (dB)"]
    responses = {axis: tuning.response for axis, tuning in tunings.items()}
    answer.items.append(Table([*columns, "phase margin (°)"], rows))
    answer.items += _bode(responses, "from the push to the contact force")
    return answer


def _bode(responses: dict[str, Response], closed: str) -> list[Plot]:
    plots = []
    for title, part in ((f"Closed loop, {closed}", "closed_loop"), ("Open loop", "open_loop")):
        gains, phases = [], []
        for name, response in responses.items():
            shown = (response.frequencies >= 0.01) & (response.frequencies <= 200)
            x, values = response.frequencies[shown], getattr(response, part)[shown]
            phase = np.degrees(np.unwrap(np.angle(values)))
            gains.append(Curve(x=x, y=20 * np.log10(np.abs(values)), label=name))
            phases.append(Curve(x=x, y=phase - 360 * (phase[0] > 45), label=name))
        levels = (-3, None) if part == "closed_loop" else (0, -180)
        for curves, level, unit, what in zip(
            (gains, phases), levels, ("dB", "degrees"), ("gain", "phase"), strict=True
        ):
            if level is not None:
                curves.append(
                    Curve(x=x[[0, -1]], y=[level] * 2, label=f"{level} {unit}", style="dashed")
                )
            plots.append(
                Plot(f"{title}: {what}", curves, unit=unit, x_label="frequency (Hz)", log_x=True)
            )
    return plots
