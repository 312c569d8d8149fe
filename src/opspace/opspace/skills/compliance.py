"""The `comply` request of a `motion_force` task, on which inserting and guiding are built."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opspace.errors import OpspaceError
from opspace.handles import MotionForceTask
from opspace.sequence import LATENCY, Abort, Link, Status, Steps, wait
from opspace.task import Task, numbers

_UNLOADED = 3.0  # N


@dataclass(frozen=True)
class Compliance:
    """How a tool gives way. Pairs are linear, then angular; docs/impedance.md has the law."""

    admittance: ArrayLike
    """m/s for each N, then rad/s for each N m: six numbers. Zero keeps an axis stiff."""
    max_speed: tuple[float, float]
    dead_band: tuple[float, float]
    stiffness: tuple[float, float]
    """Of the hardest contact to be expected, in series with the arm."""
    centre: ArrayLike = (0.0, 0.0, 0.0)
    axes: ArrayLike = (0.0, 0.0, 0.0, 1.0)
    """With `centre`, the pose of the compliance frame in the task's frame."""

    def apply(self, task: MotionForceTask, wrench: ArrayLike = (0, 0, 0, 0, 0, 0)) -> None:
        """Comply, and exert `wrench` in the compliance frame, until told otherwise."""
        parts = [
            numbers(self.centre, "centre", 3),
            numbers(self.axes, "axes", 4),
            numbers(wrench, "wrench", 6),
            numbers(self.admittance, "admittance", 6),
            numbers(self.max_speed, "max_speed", 2),
            numbers(self.dead_band, "dead_band", 2),
            numbers(self.stiffness, "stiffness", 2),
        ]
        task.comply(np.concatenate(parts))


def require_ready(task: MotionForceTask, most: float) -> None:
    """Before anything moves: the task must be able to comply, and its tool must hang free."""
    _require_free(task, most)
    Compliance(np.zeros(6), (0, 0), (0, 0), (1, 1)).apply(task)
    task.comply()


def _require_free(task: Task, most: float) -> None:
    force = float(np.linalg.norm(task.wrench[:3]))
    if force > most:
        raise Abort(
            "not_free",
            f"the tool must hang free, but the sensor reads {force:.3g} N. If that is its bias or a"
            " load's weight, tare it or declare the payload first",
        )


def tare_free(link: Link, task: Task, most: float) -> Steps:
    """Zero the sensor, unless it reads more than `most` newtons."""
    yield from wait(link, LATENCY, "tare")
    _require_free(task, most)
    link.tare()


def complying(link: Link, task: MotionForceTask, compliance: Compliance, steps: Steps) -> Steps:
    """Comply during `steps`, and let go however they end. Returns what they do."""
    compliance.apply(task)
    try:
        result = yield from steps
    except OpspaceError:
        yield from let_go(link, task, compliance)
        raise
    yield from let_go(link, task, compliance)
    return result


def let_go(
    link: Link, task: MotionForceTask, compliance: Compliance, wrench: ArrayLike = (0,) * 6
) -> Steps:
    """Give way for up to a second, so that no force is locked in; then hold the pose stiffly."""
    if link.fault:  # The controller has dropped its targets.
        return
    task.set_twist(np.zeros(6))
    compliance.apply(task, wrench)
    try:
        began = loaded = link.time
        while link.time - loaded < LATENCY and link.time - began < 1.0:
            yield Status("release")
            if np.linalg.norm(task.wrench[:3]) > _UNLOADED:
                loaded = link.time
    except Abort:
        if link.fault:
            raise
        # A cancel asks for no more than this.
    task.comply()
