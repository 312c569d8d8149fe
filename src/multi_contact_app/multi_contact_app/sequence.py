"""Force steps at several contacts, still and sliding. They run on a controller or over ROS."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from opspace.paths import eased
from opspace.sequence import Abort, Link, Status, Steps, wait_until
from opspace.skills import touch

from opspace import ContactTask, MotionForceTask, PostureTask

HOLD = 1.2
"""Seconds for which each level of force is held."""

Levels = Sequence[Sequence[float]]

TWO_CONTACT_LEVELS: Levels = [(10, 10), (15, 15), (10, 10), (15, 15), (10, 10)]
THREE_CONTACT_LEVELS: Levels = [
    (5, 5, 5),
    (15, 5, 5),
    (5, 5, 5),
    (5, 15, 5),
    (5, 5, 5),
    (5, 5, 15),
    (5, 5, 5),
]
ONE_CONTACT_LEVELS: Levels = [(10,), (15,), (10,), (15,)]


def _step_through(
    link: Link,
    stage: str,
    levels: Levels,
    press: Callable[[Sequence[float]], None],
    move: Callable[[float], None] | None = None,
) -> Steps:
    """The stages are `<stage> 0`, `<stage> 1` ... `move` gets the time since the first."""
    start = link.time
    for index, level in enumerate(levels):
        press(level)
        while (elapsed := link.time - start) < (index + 1) * HOLD:
            if move:
                move(elapsed)
            yield Status(f"{stage} {index}", elapsed / HOLD - index)


def _still_then_sliding(
    link: Link, levels: Levels, mover: Callable[[], Callable[[float], None]]
) -> Steps:
    contacts = ContactTask.of(link, "contacts")

    def press(level: Sequence[float]) -> None:
        contacts.set_forces(level)

    def let_go() -> Steps:
        press([0] * len(levels[0]))
        yield from wait_until(link, lambda: contacts.phase == "free", 5.0, "withdraw")

    try:
        yield from touch(link, "contacts", lambda: press(levels[0]))
        yield from _step_through(link, "still", levels, press)
        yield from _step_through(link, "sliding", levels, press, mover())
    except Abort:
        if not link.fault:
            yield from let_go()
        raise
    yield from let_go()


def _swing(elapsed: float, levels: Levels) -> float:
    """One period of a sine, with a smooth start and stop, over the time that `levels` take."""
    length = len(levels) * HOLD - 1.0
    return math.sin(2 * math.pi * float(eased(np.array(elapsed), length)) / length)


def two_contacts(link: Link) -> Steps:
    """Step both forces together; then again while the wrist swings 3 cm each way along x."""

    def mover() -> Callable[[float], None]:
        wrist = MotionForceTask.of(link, "wrist")
        centre, quaternion = wrist.reference_pose

        def move(elapsed: float) -> None:
            before, now, after = (
                0.03 * _swing(elapsed + shift, TWO_CONTACT_LEVELS) for shift in (-0.01, 0, 0.01)
            )
            speed = (after - before) / 0.02
            wrist.set_pose(centre + (now, 0, 0), quaternion, (speed, 0, 0, 0, 0, 0))

        return move

    return _still_then_sliding(link, TWO_CONTACT_LEVELS, mover)


def three_contacts(link: Link) -> Steps:
    """Step each force in turn; then again while joint 4 swings 20 degrees each way."""

    def mover() -> Callable[[float], None]:
        posture = PostureTask.of(link, "posture")
        centre = float(posture.reference[3])
        return lambda elapsed: posture.set_joints(
            {"joint4": centre + math.radians(20) * _swing(elapsed, THREE_CONTACT_LEVELS)}
        )

    return _still_then_sliding(link, THREE_CONTACT_LEVELS, mover)


def one_contact(link: Link) -> Steps:
    """Step the force of the motion/force task `tool` between 10 and 15 N."""

    def press(level: Sequence[float]) -> None:
        link.task("tool").set_wrench([0, 0, level[0], 0, 0, 0])

    yield from touch(link, "tool", lambda: press(ONE_CONTACT_LEVELS[0]))
    yield from _step_through(link, "still", ONE_CONTACT_LEVELS, press)
