"""Each robot with its payload, its fixture and its plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from opspace.log import Curve, Plot
from opspace.packages import share_directory
from opspace.sequence import Link, Steps
from opspace.skills import Plan

import opspace
from insertion_app import fixtures
from insertion_app.robots import adept, heavylift
from insertion_app.scenes import MAX_OVERLAP, Scene, Verdict, contact_force, lug_poses, verdict
from opspace_sim import Part, Run, Trace, Trial


@dataclass(frozen=True)
class Cell:
    """`tolerance` is how far from the opening (m) and how askew (rad) the lugs may start."""

    robot: Callable[[], opspace.Robot]
    make_run: Callable[..., Run]
    start: ArrayLike
    fixture: fixtures.Fixture
    plan_file: str
    tolerance: tuple[float, float]

    @cached_property
    def plan(self) -> Plan:
        return Plan.load(share_directory("insertion_app") / "config" / self.plan_file)

    def run(
        self,
        sequence: Callable[[Link], Steps],
        duration: float,
        offset: ArrayLike,
        turn: ArrayLike = (0, 0, 0),
        parts: Sequence[Part] = (),
        **options: Any,
    ) -> Run:
        """A run whose lugs start at `offset` and `turn` in the fixture's frame."""
        pose = self.robot().pose(np.array(self.start), "lug_centre")
        scene = Scene(self.fixture, self.plan.axes, pose, offset, turn)
        options.setdefault("review", partial(self.review, options.get("name", "run")))
        return self.make_run(sequence, duration, start=self.start, scene=[scene, *parts], **options)

    def review(self, run: str, trace: Trace) -> list[Plot]:
        positions, rotations = lug_poses(trace)
        tips = self.fixture.tips
        names = ["peg"] if len(tips) == 1 else ["rear", "front"]
        for name, tip in zip(names, tips, strict=True):
            trace.add(name, positions + rotations @ tip - [*tip[:2], 0], "m")
        trace.add("force", contact_force(trace), "N")

        def of_lugs(title: str, index: int, caption: str) -> Plot:
            curves = [Curve(f"true.{name}", name, index) for name in names]
            return Plot(f"{title}: {run}", curves, unit="mm", scale=1000, caption=caption)

        directions = ("across", "along", "inward")
        return [
            of_lugs("Depth", 2, "Each tip's depth below the fixture's surface."),
            of_lugs("Across", 0, "Each tip's distance from the middle of its opening."),
            of_lugs("Along", 1, "Each tip's travel along the slot."),
            Plot(
                f"Force on the fixture: {run}",
                [Curve("true.force", label, index) for index, label in enumerate(directions)],
                unit="N",
            ),
        ]

    def judge(self, trial: Trial, name: str, trace: Trace) -> Verdict:
        """The run's verdict. One part passing through another fails the trial."""
        found = verdict(self.fixture, trace)
        overlap = f"{found.overlap * 1e3:.2f} mm"
        trial.require(found.overlap <= MAX_OVERLAP, f"{name}: parts overlapped by {overlap}")
        trial.notes.append(
            f"{name}: peak force {found.peak_force:.0f} N, deepest overlap {overlap}."
        )
        return found


def _heavylift(fixture: fixtures.Fixture) -> Cell:
    tolerance = (0.025, np.radians(3))
    robot = cache(heavylift.robot)
    return Cell(robot, heavylift.heavylift_run, heavylift.LEVEL, fixture, "wing.yaml", tolerance)


def _adept(payload: str, fixture: fixtures.Fixture, plan_file: str) -> Cell:
    robot, run = cache(partial(adept.robot, payload)), partial(adept.adept_run, payload=payload)
    return Cell(robot, run, adept.READY, fixture, plan_file, (0.01, np.radians(2)))


WING = _heavylift(fixtures.wing())
BARE_WING = _heavylift(fixtures.wing(slot=False))
RAIL = _adept("two_lug", fixtures.rail(), "rail.yaml")
HOLE = _adept("peg", fixtures.hole(), "hole.yaml")
CORNER = _adept("peg", fixtures.corner(), "hole.yaml")
