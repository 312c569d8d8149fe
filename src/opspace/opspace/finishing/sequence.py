"""Carries out a plan, and keeps count of how far it has come."""

from dataclasses import dataclass

import numpy as np

from opspace.finishing.passes import arc_length
from opspace.finishing.plan import Leg, Plan
from opspace.finishing.route import LIFT
from opspace.paths import Path, follow
from opspace.sequence import (
    LATENCY,
    Abort,
    Link,
    Status,
    Steps,
    move_to_pose,
    relayed,
    wait,
    wait_until,
)
from opspace.skills.pressing import in_contact, retract

_POSTURE_PERIOD = 0.1  # s
_LOADED = 0.9  # Of the force, from which a stroke begins
_LONGEST_LOADING = 5.0  # s
_TOUCHING = 5.0  # N above the surface that are more than an error in the tool's weight
_STILL = 0.001  # m that the tool may move just before a tare
_RUN_IN = 0.02  # m
_FARTHEST = 2.5  # Standoffs that an approach may travel


@dataclass
class Progress:
    """How many metres of the strokes are finished. `Passes.after(done)` gives the rest."""

    done: float = 0.0


def finish(link: Link, plan: Plan, progress: Progress | None = None) -> Steps:
    """Finish a part. Each status has the fraction of the whole job that is done.

    A plan with problems is refused before anything moves. After a cancel the tool has retracted.
    """
    if plan.problems:
        raise Abort("unreachable", " ".join(plan.problems))
    progress = progress or Progress()
    progress.done = plan.passes.skipped

    def measured(status: Status) -> Status:
        return Status(status.stage, min(progress.done / plan.passes.length, 1.0))

    return relayed(_Job(link, plan, progress).steps(), report=measured)


class _Job:
    def __init__(self, link: Link, plan: Plan, progress: Progress) -> None:
        self._link, self._plan, self._progress = link, plan, progress
        self._arm, self._force = plan.arm, plan.passes.settings.force
        self._tool = link.task(plan.arm.task)
        # Fitting a path takes too long for the time between two steps.
        self._paths = {
            leg: Path(plan.arm.frame_poses(leg.path.poses), leg.path.duration)
            for leg in plan.legs
            if leg.stage in ("travel", "polish")
        }

    def steps(self) -> Steps:
        link, legs = self._link, self._plan.legs
        yield from self._move(legs[0], 0, "move")
        yield from self._tare()
        for travel, approach, stroke, lift in zip(*[iter(legs)] * 4, strict=True):
            try:
                yield from self._follow(travel)
                if travel is legs[0] and self._arm.parameters.get("friction.learn"):
                    yield from self._run_in(travel, stroke)
                yield from self._tare(checked=True)
                yield from self._touch(approach)
                yield from in_contact(link, self._arm.task, self._follow(stroke))
            except Exception:
                yield from retract(link, self._arm.task, axis=self._arm.axis)
                raise
            self._tool.set_wrench(np.zeros(6))
            yield from self._move(lift, -1, "retract")

    def _pressing(self) -> float:
        return float(self._tool.wrench[:3] @ self._arm.axis)

    def _hold_posture(self, joints: np.ndarray) -> None:
        """So that a redundant arm takes the posture that was checked, and a base stays put."""
        if self._arm.posture and len(joints) > 6:
            self._link.task(self._arm.posture).set_joints(joints)

    def _move(self, leg: Leg, row: int, stage: str) -> Steps:
        self._hold_posture(leg.joints[row])
        pose = self._arm.frame_poses(leg.poses[row])
        yield from move_to_pose(self._link, self._arm.task, pose[:3], pose[3:], stage=stage)

    def _run_in(self, travel: Leg, stroke: Leg) -> Steps:
        """Friction is learnt as joints reverse. So before the tool first presses, it rises a little
        and goes to and fro above the beginning of the stroke."""
        way, along = arc_length(travel.poses), arc_length(stroke.poses)
        above = int(np.searchsorted(way, way[-1] - LIFT / 2))
        ahead = stroke.poses[np.searchsorted(along[:-1], _RUN_IN)].copy()
        ahead[:3] += travel.poses[above, :3] - stroke.poses[0, :3]
        for pad in (travel.poses[above], ahead) * 2 + (travel.poses[above], travel.poses[-1]):
            pose = self._arm.frame_poses(pad)
            yield from move_to_pose(self._link, self._arm.task, pose[:3], pose[3:], stage="travel")

    def _tare(self, checked: bool = False) -> Steps:
        """A tare while the tool swings would add its inertia to the force of the whole stroke."""
        link, spot, since = self._link, self._tool.pose[0], self._link.time

        def still() -> bool:
            nonlocal spot, since
            if np.linalg.norm(self._tool.pose[0] - spot) > _STILL:
                spot, since = self._tool.pose[0], link.time
            return link.time - since >= 0.3

        yield from wait_until(link, still, 5.0, "tare")
        if checked and (force := self._pressing()) > max(_TOUCHING, self._force / 2):
            raise Abort(
                "misplaced", f"the tool presses with {force:.0f} N where it should be in the air"
            )
        self._link.tare()
        yield from wait(self._link, LATENCY, "tare")

    def _touch(self, approach: Leg) -> Steps:
        link, tool = self._link, self._tool
        above, spot = self._arm.frame_poses(approach.poses[[0, -1]])[:, :3]
        farthest = _FARTHEST * float(np.linalg.norm(spot - above))

        def touching() -> bool:
            if tool.phase != "contact" and np.linalg.norm(tool.pose[0] - above) > farthest:
                raise Abort(
                    "misplaced", f"no surface was found within {1000 * farthest:.0f} mm of the pad"
                )
            return tool.phase == "contact"

        tool.set_wrench(np.append(self._force * self._arm.axis, np.zeros(3)))
        yield from wait_until(link, touching, 10 + 2 * farthest / approach.speed, "approach")
        began = link.time
        while self._pressing() < _LOADED * self._force and link.time - began < _LONGEST_LOADING:
            yield Status("settle")
        yield from wait(link, 0.2, "settle")

    def _follow(self, leg: Leg) -> Steps:
        link, progress = self._link, self._progress
        path, posture_due = self._paths[leg], 0.0
        along = progress.done + arc_length(leg.poses) * (leg.stage == "polish")
        for status in follow(link, self._arm.task, path, leg.stage):
            assert status is not None
            elapsed = status.progress * path.duration  # It stands still while the arm pauses.
            if elapsed >= posture_due:
                posture_due = elapsed + _POSTURE_PERIOD
                row = np.searchsorted(leg.times[:-1], posture_due + _POSTURE_PERIOD)
                self._hold_posture(leg.joints[row])
            if self._tool.phase == "contact":
                progress.done = float(np.interp(elapsed - LATENCY, leg.times, along))
            yield status
        progress.done = float(along[-1])
