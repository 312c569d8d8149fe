"""Seats a peg by leaning it into its hole, as a person does, with no search.

The peg lands beside the hole's centre with the low edge of its rim over the opening. It slides
toward that edge, and away from the side on which it is borne, until the far wall stops it. Three
points of contact have then centred it, with a chamfer or without, and it is stood up and pressed
home. Since it always lands on the plate, its depth is measured and never assumed.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace.errors import OpspaceError
from opspace.handles import MotionForceTask
from opspace.robot import Array
from opspace.sequence import Abort, Link, Status, Steps, move_to_pose, wait
from opspace.skills.compliance import Compliance, let_go, require_ready, tare_free
from opspace.skills.insertion.peg_plan import Peg
from opspace.skills.insertion.progress import Progress
from opspace.skills.pressing import STANDOFF

_RETRIED = ("not_found", "jam")
_BACKED_OUT = (*_RETRIED, "no_contact", "no_bottom", "force_limit", "timeout")
_DWELL = 0.15  # s for which the peg must stand still to have stopped
_ROCKING, _FREED = 1.5, 0.001  # s for a turn; m, which is more than an arm flexes
_UPRIGHT = 0.008  # rad; the bore does the rest
_HELD_DOWN = 2.0  # N, so that a seated peg does not rise as it is unloaded
_LANDING = 0.6  # Of the press, until the peg is upright.
_SIDEWAYS = 0.8  # Of that. More would drive the peg up the far chamfer.


def insert_peg(link: Link, peg: Peg, progress: Progress) -> Steps:
    steps = PegInsertion(link, peg, progress)
    try:
        yield from steps.until_seated()
    except OpspaceError:
        yield from steps.release()
        raise
    return progress


class PegInsertion:
    """The stages of an attempt, and the way back.

    They work in the attempt's frame: its origin is the aim, z leads into the hole, and x is the
    way that the peg slides.
    """

    def __init__(self, link: Link, peg: Peg, progress: Progress) -> None:
        self.link, self.peg, self.progress = link, peg, progress
        self.task = MotionForceTask.of(link, peg.task)
        self._tip = np.array(peg.tip, dtype=float)
        position, quaternion = self.task.pose
        self._mouth = position + Rotation.from_quat(quaternion).apply(self._tip)
        self._seated = Rotation.from_quat(quaternion if peg.quaternion is None else peg.quaternion)
        if peg.position is None:
            self._mouth += (self._seated * peg.axes).apply([0, 0, peg.standoff])
        else:
            self._mouth = np.array(peg.position, dtype=float)
        self._compliance: Compliance | None = None
        self._surface: float | None = None
        self._history: deque[tuple[float, Array, Array]] = deque()

    def until_seated(self) -> Steps:
        peg = self.peg
        require_ready(self.task, peg.press_force / 2)
        attempts = peg.max_attempts or len(peg.aims) + 1
        while True:
            laps, aim = divmod(self.progress.attempt, len(peg.aims))
            self.progress.attempt += 1
            self._deadline = self.link.time + peg.timeout
            try:
                yield from self.poise(peg.aims[aim], laps * math.pi / 2)
                yield from self.land()
                yield from self.slide()
                yield from self.stand_up()
                yield from self.seat()
                yield from self.leave()
                return
            except Abort as abort:
                if abort.cause not in _BACKED_OUT:
                    raise
                yield from self.back_out()
                if abort.cause not in _RETRIED or self.progress.attempt >= attempts:
                    raise

    def poise(self, aim: Array, heading: float) -> Steps:
        """Lean over the plate, short of the aim, and zero the sensor."""
        peg = self.peg
        self._in_tool = peg.axes * Rotation.from_rotvec([0, 0, heading])
        self._origin = self._mouth + (self._seated * peg.axes).apply([*aim, 0])
        self._axes = (self._seated * self._in_tool).as_matrix()
        turn = self._seated * self._in_tool * Rotation.from_rotvec([0, -peg.lean, 0])
        turn *= self._in_tool.inv()
        tip = self._origin + self._axes @ [-peg.setback, 0, -peg.standoff]
        start, quaternion = tip - turn.apply(self._tip), turn.as_quat()
        if math.dist(self.task.pose[0], start) > 2 * STANDOFF:  # A long move overshoots.
            above = start - STANDOFF / 2 * self._axes[:, 2]
            yield from move_to_pose(self.link, peg.task, above, quaternion)
        yield from move_to_pose(self.link, peg.task, start, quaternion)
        yield from tare_free(self.link, self.task, peg.press_force / 2)
        self._history.clear()
        self._sense()

    def land(self) -> Steps:
        """Touch the plate, and take its height from the point of the rim that it bears."""
        peg, press = self.peg, _LANDING * self.peg.press_force
        self._push([0, 0, press], free=[0, 0, 1, 0, 0, 0], speed=0.7)
        while min(self.wrench[2], self._mean_wrench(_DWELL / 2)[2]) < 0.8 * press:
            if self.position[2] > peg.approach_distance:
                raise Abort("no_contact", f"no plate within {peg.approach_distance:g} m")
            yield from self._step("approach")
        _, _, force, about_x, about_y, _ = self._mean_wrench(_DWELL / 2)
        borne = np.clip(np.array([-about_y, about_x]) / force, -peg.reach, peg.reach)
        self._surface = float(self.position[2] + self.rotation[2, :2] @ borne)

    def slide(self) -> Steps:
        """Slide until the far wall stops the low edge."""
        peg, press = self.peg, _LANDING * self.peg.press_force
        most, start, began = _SIDEWAYS * press, self.position, self.link.time
        farthest = peg.setback + peg.capture * peg.reach / (peg.diameter / 2) + peg.dip + 0.001
        while not self._stopped(0, 0.8 * most, began):
            if (travel := math.dist(self.position[:2], start[:2])) > 1.3 * farthest:
                raise Abort("not_found", f"no hole within {peg.uncertainty * 1e3:.3g} mm")
            side = np.clip(self._mean_wrench(0.03)[3] / (press * peg.reach / 2), -1, 1)
            self._push([most, -most * side, press], free=[2, 2, 1, 0, 0, 0])
            yield from self._step("search", min(travel / farthest, 1.0))

    def stand_up(self) -> Steps:
        """Turn about the tip, which stays pressed against the far wall.

        A moment turns it, at a bounded speed. Streamed poses would carry the tip off its place
        whenever one of them came late.
        """
        peg, press = self.peg, _LANDING * self.peg.press_force
        began = self.link.time
        while (lean := self.rotation[2, 0]) > _UPRIGHT and self.link.time - began < 4.0:
            self._push(
                [press / 3, 0, press],
                [0, 4 * press * peg.reach, 0],
                free=[1, 1, 1, 0, 1, peg.square],
                turning=min(4 * lean, 0.15),
                lever=peg.reach,
            )
            yield from self._step("align", max(1 - lean / peg.lean, 0.0))

    def seat(self) -> Steps:
        """Press, and give way about every axis. A peg that stops short is rocked."""
        peg, press = self.peg, self.peg.press_force
        while True:
            yield from self._press()
            yield from self._gauge()
            if (stuck := self.progress.depth) >= peg.depth - peg.tolerance:
                return
            if not (yield from self._rock(press)):
                raise Abort(
                    "jam",
                    f"the peg stopped {stuck * 1e3:.1f} mm deep, short of {peg.depth * 1e3:.1f} mm",
                )

    def leave(self) -> Steps:
        """Unload the peg, and see that it stays home.

        Joints that stick can lift it when at last they give. It is then pressed home again, and
        held there as it stands.
        """
        peg, gauged = self.peg, self.progress.depth
        yield from self.release(_HELD_DOWN)
        for again in (True, False):
            yield from wait(self.link, _DWELL / 3 if again else 2 * _DWELL, "release")
            yield from self._step("release")
            if self.progress.depth >= peg.depth - peg.tolerance:
                self.progress.depth = gauged  # An arm that has relaxed reads it short.
                return
            if again:
                yield from self._press()
                self.task.comply()
                self._compliance = None
        raise Abort("jam", f"the peg came up to {self.progress.depth * 1e3:.1f} mm when let go")

    def back_out(self) -> Steps:
        """Withdraw along the peg, to the height at which the attempt began."""
        peg = self.peg
        self._deadline = self.link.time + peg.timeout
        while self.position[2] > (clear := min(self._surface or 0.0, 0.0) - peg.standoff):
            began = self.link.time
            while self.position[2] > clear and not self._stopped(2, -0.8 * peg.press_force, began):
                inside = self.progress.depth > peg.dip
                self._push([0, 0, -peg.press_force], free=[1, 1, 1, inside, inside, inside])
                yield from self._step("back off")
            if self.position[2] > clear and not (yield from self._rock(-peg.press_force)):
                raise Abort("stuck", "the peg could not be backed out")
        yield from self.release()
        self._surface, self.progress.depth = None, 0.0

    def release(self, press: float = 0.0) -> Steps:
        if compliance := self._compliance:
            self._compliance = None
            yield from let_go(self.link, self.task, compliance, [0, 0, press, 0, 0, 0])

    def _press(self) -> Steps:
        """Press until the peg stops or, in a through hole, is deep enough."""
        peg, press = self.peg, self.peg.press_force
        began = self.link.time
        while not self._stopped(2, 0.8 * press, began):
            near = not peg.through and peg.depth - self.progress.depth < 0.3 * peg.speed
            self._push([0, 0, press], speed=0.6 if near else 1.0)
            if peg.through and self.progress.depth >= peg.depth:
                return
            if self.progress.depth > 1.25 * peg.depth + peg.tolerance:
                raise Abort("no_bottom", f"no bottom {self.progress.depth * 1e3:.1f} mm deep")
            yield from self._step("seat", np.clip(self.progress.depth / peg.depth, 0, 1))

    def _gauge(self) -> Steps:
        """Ease off to the force of the landing, so that the arm's flexing is no depth."""
        press, began = _LANDING * self.peg.press_force, self.link.time
        self._push([0, 0, press / 2])
        while self._mean_wrench(_DWELL / 3)[2] > press and self.link.time - began < 1.0:
            yield from self._step("check")

    def _rock(self, force: float) -> Steps:
        """Turn a moment once about a peg that friction has wedged. Returns whether it moved."""
        began, start = self.link.time, self.position[2]
        while (phase := (self.link.time - began) / _ROCKING) < 1:
            if (self.position[2] - start) * np.sign(force) > _FREED:
                return True
            moment = abs(force) * self.peg.reach * np.exp(1j * math.tau * phase)
            self._push([0, 0, force], [moment.real, moment.imag, 0])
            yield from self._step("rock" if force > 0 else "back off", phase)
        return False

    def _push(
        self,
        force: ArrayLike,
        moment: ArrayLike = (0, 0, 0),
        *,
        free: ArrayLike = (1, 1, 1, 1, 1, 1),
        speed: float = 1.0,
        turning: float = 0.03,
        lever: float = 0.0,
    ) -> None:
        """`free` and `speed` are factors on the admittances and on the top speed.

        `turning` is the top speed in rad/s. `lever` is the arm of the contacts' moments.
        """
        peg = self.peg
        admittance = peg.speed / (_LANDING * peg.press_force)
        lever = lever or max(peg.reach, peg.depth)
        self._compliance = Compliance(
            admittance=np.repeat([admittance, admittance / lever**2], 3) * np.asarray(free),
            max_speed=(speed * peg.speed, turning),
            dead_band=(0.3, 0.01),
            stiffness=(peg.stiffness, peg.stiffness * lever**2),
            centre=self._tip,
            axes=self._in_tool.as_quat(),
        )
        self._compliance.apply(self.task, np.append(force, moment))

    def _mean_wrench(self, time: float) -> Array:
        since = self.link.time - time
        recent = [wrench for when, _, wrench in self._history if when >= since]
        return np.asarray(sum(recent) / len(recent))

    def _stopped(self, axis: int, force: float, since: float) -> bool:
        """Whether a contact has borne `force`, and the tip has stood still, for the dwell."""
        if self.link.time - since < _DWELL or self._mean_wrench(_DWELL)[axis] / force < 1:
            return False
        moved = np.ptp([position[axis] for _, position, _ in self._history])
        return bool(moved < 0.1 * self.peg.speed * (self.link.time - self._history[0][0]))

    def _sense(self) -> None:
        position, quaternion = self.task.pose
        turn = Rotation.from_quat(quaternion).as_matrix()
        self.position = (position + turn @ self._tip - self._origin) @ self._axes
        self.rotation = self._axes.T @ turn @ self._in_tool.as_matrix()
        self.wrench = self.task.signal("compliance_wrench")
        self._history.append((self.link.time, self.position, self.wrench))
        while len(self._history) > 1 and self._history[1][0] <= self.link.time - _DWELL:
            self._history.popleft()

    def _step(self, stage: str, done: float = 0.0) -> Steps:
        """Wait one step, then read the state and check the limits."""
        peg, progress = self.peg, self.progress
        yield Status(stage, done)
        self._sense()
        if self._surface is not None:
            progress.depth = float(self.position[2]) - self._surface
        progress.force = math.hypot(*self.wrench[:3])
        progress.peak_force = max(progress.peak_force, progress.force)
        if self.link.time > self._deadline:
            cause = "stuck" if stage == "back off" else "timeout"
            raise Abort(cause, f"not done after {peg.timeout:g} s, in {stage}")
        if stage != "back off" and progress.force > peg.max_force:
            raise Abort("force_limit", f"{progress.force:.0f} N is over the limit, in {stage}")
