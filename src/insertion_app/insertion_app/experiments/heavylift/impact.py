"""heavylift-impact: a steady push on the handle lifts the payload's lugs into a wing."""

from collections.abc import Mapping

import numpy as np
from opspace.log import Curve, Plot
from opspace.sequence import Link, Steps, wait
from opspace_sim.metrics import counted, largest

from insertion_app.robots.heavylift import LEVEL, heavylift_run
from opspace import GuidedTask
from opspace_sim import Experiment, Metric, Part, Plant, Run, Trace, Trial, World, register

_PUSH, _USER_GAIN = 100.0, 5.0
_PUSH_TIME, _DURATION = 1.0, 10.0
_GAP, _LUG_RADIUS, _WING_THICKNESS = 0.04, 0.015, 0.06


class _Scene(Part):
    """A flat wing above the lugs, and a hand that pushes the handle straight up."""

    def build(self, world: World) -> None:
        lugs = ["front_lug", "rear_lug"]
        for lug in lugs:
            world.add_shape(lug, "sphere", [_LUG_RADIUS], (0, -_LUG_RADIUS, 0), body=lug)
        above = world.robot.pose(LEVEL, "lug_centre")[0] + [0, 0, _GAP + _WING_THICKNESS / 2]
        world.add_body("wing", above)
        world.add_shape("wing", "box", (2.0, 0.6, _WING_THICKNESS), body="wing")
        world.touch(lugs, "wing", 2.7e6, 5e3)  # Section 3.3, here for each lug.
        world.watch_contact("contact", "payload")

    def start(self, plant: Plant) -> None:
        self._hand = plant.external_wrench("handle")

    def step(self, plant: Plant) -> None:
        self._hand[2] = _PUSH if plant.time >= _PUSH_TIME else 0.0


def _sequence(link: Link) -> Steps:
    yield from wait(link, _PUSH_TIME - 0.2, "tare")
    link.tare()
    GuidedTask.of(link, "tool").set_mode("insertion")
    yield from wait(link, _DURATION - link.time, "push")


def _review(trace: Trace) -> list[Plot]:
    trace.add("force", trace["contact"][:, 2], "N")
    trace.add("height", trace["tool0"][:, 2], "m")
    trace.add("amplified_push", _USER_GAIN * _PUSH * (trace.time >= _PUSH_TIME), "N")
    forces = [
        Curve("true.force", "on the wing"),
        Curve("true.amplified_push", "5 x handle", style="dashed"),
    ]
    heights = [
        Curve("true.height", "true"),
        Curve("tool.reference_pose", "reference", 2, style="dashed"),
    ]
    return [
        Plot("Contact force", forces, unit="N", band=(475, 525)),
        Plot(
            "The endpoint's height",
            heights,
            unit="m",
            caption="The push is fed forward, so the reference need not sink into the wing.",
        ),
    ]


def _runs(trial: Trial) -> list[Run]:
    return [heavylift_run(_sequence, _DURATION, scene=[_Scene()], review=_review)]


def _judge(trial: Trial, traces: Mapping[str, Trace]) -> dict[str, float]:
    trace = traces["run"]
    force = trace["force"]
    trial.notes.append(f"The largest contact force, impact included, was {largest(force):.0f} N.")
    settled = counted(trace.time, force)
    trial.require(np.sum(settled) * trace.period > 3, "the lugs touched too late to judge")
    return {"force_error": largest(force[settled] - _USER_GAIN * _PUSH)}


register(
    Experiment(
        "heavylift-impact",
        "100 N on the heavy-lift manipulator's handle presses its payload on a wing with 500 N.",
        "Becker (2006)",
        [Metric("force_error", "N", None, 25, 10, "Largest, from 1 s after the first touch.")],
        _runs,
        _judge,
    )
)
