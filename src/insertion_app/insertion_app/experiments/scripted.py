"""The misaligned insertion of Becker (2006, section 3.3.4), by open-loop pushes.

The pushes, their times and the admittances are published. The start is said only to be several
centimetres below the slot and to its side, so both distances follow from the thesis's clock.
"""

import math
from collections.abc import Mapping

import numpy as np
from opspace.log import Plot
from opspace.sequence import Link, Status, Steps, wait

from insertion_app.experiments.cells import WING
from insertion_app.experiments.heavylift.friction import learning_run, observer_fits
from insertion_app.fixtures import SEAT_TOLERANCE
from insertion_app.scenes import contact_force, lug_poses
from opspace import GuidedTask, OpspaceError
from opspace_sim import Experiment, FurtherMetric, Metric, Run, Trace, Trial, register

_LIFT, _LIFT_TIME = 100.0, 2.0  # N, s
_SWEEP, _SWEEP_TIME = 150.0, 7.0
_DURATION = 16.0
_ASKEW = math.radians(3)
# At 35 mm/s, the first lug touches after 2 s. In section 3.3.3, 100 N against the wing's friction
# give 26 mm/s, and the middle of the lugs reaches the slot after 4 s.
_GAP, _ASIDE = 0.07, 0.10  # m
_THESIS = {
    "tool.admittance": 7e-5,
    "tool.user_gain": 5,
    "joint_friction.contact_gain": 0.94,
    "joint_friction.adaptation_gain": 0,
}


def _script(link: Link) -> Steps:
    tool = GuidedTask.of(link, "tool")
    yield from wait(link, _LIFT_TIME - 0.5, "rest")
    link.tare()
    tool.set_mode("insertion")
    yield from wait(link, _LIFT_TIME - link.time, "rest")
    while link.time < _DURATION:
        sweeping = link.time >= _SWEEP_TIME
        push = WING.plan.axes @ [-_SWEEP * sweeping, 0, _LIFT]
        tool.set_handle_wrench([*push, 0, 0, 0])
        yield Status("sweep" if sweeping else "lift")


def _runs(trial: Trial) -> list[Run]:
    # The rear lug is the nearer one, to the wing and to the slot.
    lead = WING.fixture.tips[1, 1] * math.sin(_ASKEW)
    offset, turn = (_ASIDE, 0.0, -_GAP - lead), (-_ASKEW, 0.0, -_ASKEW)
    learning = learning_run()
    insertion = WING.run(_script, _DURATION, offset, turn, name="insertion", parameters=_THESIS)

    def hand_over_friction(trace: Trace) -> list[Plot]:
        try:
            fits = observer_fits(trace)
        except OpspaceError as error:
            trial.require(False, f"the friction could not be identified: {error}")
            return []
        insertion.identified = {
            f"joint_friction.models.{joint}.{key}": value
            for joint, fit in fits.items()
            for key, value in fit.parameters.items()
        }
        return []

    learning.review = hand_over_friction
    return [learning, insertion]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["insertion"]
    WING.judge(trial, "insertion", trace)
    touching = np.flatnonzero(contact_force(trace).any(axis=1))
    if not len(touching):
        return {}
    along = lug_poses(trace)[1][touching[0], :, 1]
    yaw, pitch = np.degrees(np.abs(np.arcsin(along[[0, 2]])))
    askew = f"{pitch:.2f}° off in pitch and {yaw:.2f}° in yaw"
    trial.require(min(pitch, yaw) > 2.7, f"the payload was only {askew} when it first touched")

    def arrival(rows: np.ndarray) -> float:
        """From when `rows` stay true."""
        return (np.flatnonzero(~rows).max(initial=-1) + 1) * trace.period if rows[-1] else math.nan

    depths = np.column_stack([trace[lug][:, 2] for lug in ("rear", "front")])
    rear, front = (arrival(depth > SEAT_TOLERANCE) for depth in depths.T)
    duration = arrival(depths.min(axis=1) > WING.fixture.home[2] - SEAT_TOLERANCE)
    trial.notes.append(
        f"The payload first touched at {touching[0] * trace.period:.1f} s, {askew}. The rear lug"
        f" entered the slot at {rear:.1f} s, and the front one at {front:.1f} s. The thesis has"
        " 4, 11 and 14 s, from a start that it does not state."
    )
    return {"duration": duration, "alignment_time": front - rear}


register(
    Experiment(
        "heavylift-scripted",
        "Two open-loop pushes insert a 156 kg payload that is 3° off; contact alone aligns it.",
        "Becker (2006)",
        [Metric("duration", "s", 14, 14, 11, "On the thesis's clock, until both lugs are seated")],
        _runs,
        _judge,
        further_metrics=[
            FurtherMetric(
                "alignment_time", "s", 3, "From the rear lug's entering the slot to the front one's"
            )
        ],
    )
)
