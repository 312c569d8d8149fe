"""Unaided insertion: touch, search, align, seat, slide and check the lock; back off after a jam.

The steps follow the method that Becker (2006, Figure 71) saw a practised person use without sight.
The sequence knows the payload's lugs and what the controller measures, and nothing of the fixture.
"""

import math
from collections.abc import Callable

import numpy as np

from opspace.handles import GuidedTask
from opspace.sequence import LATENCY, Abort, Link, Status, Steps, wait
from opspace.skills.insertion.hand import Hand
from opspace.skills.insertion.peg import insert_peg
from opspace.skills.insertion.peg_plan import Peg
from opspace.skills.insertion.plan import Plan
from opspace.skills.insertion.progress import Progress
from opspace.skills.insertion.spiral import spiral

_RETRIED = ("jam", "not_found")
_BACKED_OUT = (*_RETRIED, "no_contact", "force_limit", "timeout")


def insert(link: Link, plan: Peg | Plan, progress: Progress | None = None) -> Steps:
    """Insert a payload that hangs free before its fixture. Returns the `Progress`.

    A `Peg` needs a `motion_force` task, and a `Plan` a `guided` one. When the insertion itself
    fails, the payload is first backed out. On a cancel it is let go where it is.
    """
    progress = progress or Progress()
    if isinstance(plan, Peg):
        return (yield from insert_peg(link, plan, progress))
    if not isinstance(plan, Plan):
        raise Abort("refused", f"the plan must be a Peg or a Plan, not {type(plan).__name__}")
    yield from enter_insertion_mode(link, plan)
    steps = Insertion(link, plan, progress)
    try:
        yield from steps.until_inserted()
    except Abort:
        steps.hand.let_go()
        raise
    steps.hand.let_go()
    yield from wait(link, 2 * plan.dwell, "release")
    return progress


def enter_insertion_mode(link: Link, plan: Plan) -> Steps:
    """Zero the sensors, and make the payload yield about the point between its lugs."""
    task = GuidedTask.of(link, plan.task)
    yield from wait(link, LATENCY, "tare")
    force = math.hypot(*task.wrench[:3])
    if force > plan.press_force / 2:
        raise Abort("not_free", f"the payload must hang free, but {force:.3g} N act on it")
    link.tare()
    task.set_compliance_centre(plan.centre)
    task.clear_jam()
    task.set_mode("insertion")
    yield from wait(link, LATENCY, "tare")


class Insertion:
    """The steps of an attempt, and the way back."""

    def __init__(self, link: Link, plan: Plan, progress: Progress) -> None:
        self.link, self.plan, self.progress = link, plan, progress
        self.hand = Hand(link, plan)
        self._start = self.hand.root_position
        self._deadline = link.time + plan.timeout
        self._touched = False
        self._entry: float | None = None  # where along the slot the lugs went in

    def until_inserted(self) -> Steps:
        while True:
            self.progress.attempt += 1
            try:
                yield from self.attempt()
                return
            except Abort as abort:
                if abort.cause not in _BACKED_OUT:
                    raise
                yield from self.back_off()
                if abort.cause not in _RETRIED or self.progress.attempt >= self.plan.max_attempts:
                    raise

    def attempt(self) -> Steps:
        # Lugs that land in their openings never feel the surface, so their depth cannot be known
        # and the attempt fails. Each retry therefore lands somewhere else.
        retry = self.progress.attempt - 1
        shift = self.plan.retry_shift * math.ceil(retry / 2) * (-1) ** retry
        yield from self.touch(shift)
        if (yield from self.dropped_in()):
            yield from self.sound()
        else:
            yield from self.search(abs(shift))
        if len(self.plan.tips) > 1:
            yield from self.align()
        yield from self.seat()
        if self.plan.slide > 0:
            yield from self.lock()

    def touch(self, shift: float = 0.0) -> Steps:
        """Press until the lugs lie on the surface, which levels the payload."""
        hand, plan = self.hand, self.plan
        start = hand.locate(self._start)
        target = np.array([start[0] + shift, start[1], 0.0])
        hand.watch()
        while math.dist(hand.position[:2], target[:2]) > plan.retry_shift / 4 and not hand.stopped:
            hand.push(0.0, rates=hand.toward(target))
            yield from self._step("shift")
        hand.watch()
        while not hand.stopped:
            if hand.position[2] - start[2] > plan.approach_distance:
                raise Abort("no_contact", f"nothing within {plan.approach_distance:g} m")
            hand.push(plan.press_force, rates=hand.toward(target))
            yield from self._step("approach")
        hand.anchor()
        self._touched = True

    def dropped_in(self) -> Steps:
        """Whether a peg has landed inside its hole: it went far enough, and cannot be slid."""
        hand, plan = self.hand, self.plan
        if len(plan.tips) > 1 or plan.slide > 0 or -hand.locate(self._start)[2] < plan.depth:
            return False

        def slid() -> bool:
            return math.hypot(*hand.position[:2]) > plan.search_pitch or self._all_caught()

        side = 0.6 * min(plan.press_force, plan.side_force)
        yield from self._push_until("probe", slid, side / 3, side)
        return not slid()

    def sound(self) -> Steps:
        """Touch the surface beside a peg's hole, and return to it.

        Only that tells a seated peg from one on an obstruction, or in a hole that is too shallow.
        """
        hand, plan = self.hand, self.plan
        yield from self._push_until("probe", lambda: False, plan.press_force / 4)
        hole = hand.root_position
        yield from self.back_off()
        yield from self.touch(plan.retry_shift)
        target = np.array([*hand.locate(hole)[:2], 0.0])
        hand.watch()
        while math.dist(hand.position[:2], target[:2]) > plan.search_pitch / 4 and not hand.stopped:
            lift = plan.press_force / 4 if hand.position[2] > -plan.catch_depth else 0.0
            hand.push(-lift, rates=hand.toward(target))
            yield from self._step("return")
        hand.watch()
        while not self._all_caught() and not hand.stopped:
            hand.push(plan.press_force, rates=hand.toward(target))
            yield from self._step("return")
        if not self._all_caught():  # It has come down on the surface.
            hand.anchor()
            yield from self.search()

    def search(self, extra_radius: float = 0.0) -> Steps:
        """Slide over the surface in a spiral until a lug drops."""
        hand, plan = self.hand, self.plan
        radius = plan.search_radius + plan.reach * math.sin(plan.search_angle) + extra_radius
        path = spiral(radius, plan.search_pitch, plan.search_aspect, plan.speed, plan.bandwidth)
        point, velocity, done = next(path)
        last = free = self.link.time
        while not self._caught().any():
            rates = hand.toward([*point, 0.0], [*velocity, 0.0]) + hand.against_friction(velocity)
            hand.push(plan.press_force, rates=rates)
            yield from self._step("search", done)
            now = self.link.time
            if math.hypot(*hand.force[:2]) < 0.7 * plan.side_force:
                free = now
            elif now - free > 2 * plan.dwell:
                raise Abort("jam", "the lugs were blocked during the search")
            try:
                point, velocity, done = path.send(now - last)
            except StopIteration:
                raise Abort("not_found", f"no opening within {radius * 1e3:.0f} mm") from None
            last = now

    def align(self) -> Steps:
        """Turn about the lug that has dropped, each way in turn, until the other drops too."""
        hand, plan = self.hand, self.plan
        pivot = plan.tips[np.argmax(hand.tips[:, 2])]
        along = plan.side_force / 2 if plan.locate else 0.0
        if plan.locate:
            yield from self._push_until(
                "locate", self._all_caught, plan.press_force, plan.side_force
            )
        rate = plan.speed / (2 * plan.reach)
        # A lug can skip over a narrow opening as its friction lets go, so it goes back once more.
        for direction in (1, -1, 1):
            target, last = hand.yaw, self.link.time
            hand.watch()
            while direction * hand.yaw < 1.2 * plan.search_angle and not hand.stopped:
                if self._all_caught():
                    return
                target += direction * rate * (self.link.time - last)
                last = self.link.time
                turn = direction * rate + plan.bandwidth * (target - hand.yaw)
                hand.push(plan.press_force, along, turn * np.array([pivot[1], -pivot[0], 1.0]))
                yield from self._step("align")
        if not self._all_caught():
            raise Abort("jam", "one lug went in, but the other found no opening")

    def seat(self) -> Steps:
        plan = self.plan
        self._entry = self.hand.position[1]
        yield from self._push_until("seat", lambda: False, plan.press_force)
        if self.progress.depth < plan.depth:
            raise Abort("jam", f"the lugs stopped {self.progress.depth * 1e3:.1f} mm deep")

    def lock(self) -> Steps:
        """Slide to the end of the slot, and pull back to prove that the lugs are held."""
        plan = self.plan
        yield from self._push_until("slide", lambda: False, plan.press_force / 2, plan.side_force)
        if self.progress.slide < plan.slide:
            raise Abort(
                "jam", f"the lugs stopped {self.progress.slide * 1e3:.1f} mm along the slot"
            )

        def loose() -> bool:
            return not self._all_caught()

        yield from self._push_until("check", loose, -plan.press_force / 2)
        if loose():
            raise Abort("jam", "the lugs came out when pulled")
        yield from self._push_until("check", lambda: False, plan.press_force, plan.side_force / 2)

    def back_off(self) -> Steps:
        """Slide back to where the lugs went in, and withdraw to the height of the start."""
        hand, plan = self.hand, self.plan
        deadline, self._deadline = self._deadline, self.link.time + plan.timeout
        hand.task.clear_jam()
        if self._entry is not None:
            yield from self._push_until(
                "back off", lambda: self.progress.slide <= 0, 0.0, -plan.side_force
            )

        def clear() -> bool:
            return bool(hand.position[2] <= hand.locate(self._start)[2])

        yield from self._push_until("back off", clear, -plan.press_force)
        if not clear():
            raise Abort("stuck", "the payload could not be backed out")
        self._touched, self._entry = False, None
        hand.task.clear_jam()
        yield from self._push_until("back off", lambda: False, 0.0)
        self._deadline = deadline

    def _caught(self) -> np.ndarray:
        return self.hand.tips[:, 2] > self.plan.catch_depth

    def _all_caught(self) -> bool:
        return bool(self._caught().all())

    def _push_until(
        self, stage: str, done: Callable[[], bool], press: float, along: float = 0.0
    ) -> Steps:
        """Push until `done`, or until the lugs stop."""
        self.hand.watch()
        while not done() and not self.hand.stopped:
            self.hand.push(press, along)
            yield from self._step(stage)

    def _step(self, stage: str, done: float = 0.0) -> Steps:
        """Wait one step, then read the state and check the limits."""
        hand, plan, progress = self.hand, self.plan, self.progress
        yield Status(stage, done)
        hand.sense()
        depths = hand.tips[:, 2] - plan.tips[:, 2]
        progress.depth = float(depths.min()) if self._touched else 0.0
        progress.slide = 0.0 if self._entry is None else float(hand.position[1] - self._entry)
        progress.force, progress.peak_force = math.hypot(*hand.force), hand.peak_force
        if self.link.time > self._deadline:
            cause = "stuck" if stage == "back off" else "timeout"
            raise Abort(cause, f"not done after {plan.timeout:g} s, in {stage}")
        if stage == "back off":
            return
        if progress.force > plan.max_force:
            raise Abort("force_limit", f"{progress.force:.0f} N is over the limit, in {stage}")
        if hand.task.jammed:
            raise Abort("jam", f"the controller found a jam, in {stage}")
