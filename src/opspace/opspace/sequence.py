"""Sequences: applications written as generators that send targets and read state.

A sequence touches only a `Link`. A `Controller` is one, and so is a controller reached over ROS
topics. Each `yield` waits for the next step, about 10 ms later. State may be some steps old, so a
sequence waits for what it expects to see, and takes time from the link, never from counting steps.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from opspace.errors import ArgumentError, OpspaceError
from opspace.obstacles import Pair, pair

STEP_RATE = 100.0
"""Hz at which a sequence expects to be stepped."""

LATENCY = 0.15
"""Seconds after which the state is taken to show the effect of a request."""

Pose = tuple[NDArray[np.float64], NDArray[np.float64]]


class TaskLink(Protocol):
    """What a sequence may ask of one task."""

    @property
    def pose(self) -> Pose: ...
    @property
    def wrench(self) -> NDArray[np.float64]: ...
    @property
    def phase(self) -> str: ...
    @property
    def settled(self) -> bool: ...
    def set_pose(
        self,
        position: ArrayLike,
        quaternion: ArrayLike,
        twist: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        time: float | None = None,
    ) -> None: ...
    def set_twist(self, twist: ArrayLike, /) -> None: ...
    def set_wrench(self, wrench: ArrayLike, /) -> None: ...
    def set_joints(self, joints: Any, /) -> None: ...
    def send(self, name: str, values: ArrayLike, /) -> None: ...
    def signal(self, name: str, /) -> NDArray[np.float64]: ...


class Link(Protocol):
    """What a sequence may ask of the controller. `GuidedTask.of(link, name)` is a typed handle."""

    @property
    def time(self) -> float: ...
    @property
    def fault(self) -> str | None: ...
    def task(self, name: str, /) -> TaskLink: ...
    def tare(self) -> None: ...
    def set_base_velocity(self, velocity: ArrayLike, /) -> None: ...
    def send(self, name: str, values: ArrayLike, /) -> None: ...
    def signal(self, name: str, /) -> NDArray[np.float64]: ...
    def set_parameter(self, name: str, value: Any, /) -> None: ...


@dataclass(frozen=True)
class Status:
    """Where a sequence is: its stage, and the fraction of that stage that is done."""

    stage: str
    progress: float = 0.0


Steps = Generator[Status | None, None, Any]


class Abort(OpspaceError):
    """Ends a sequence. `cause` is a short name for programs; the message is for people."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True)
class Outcome:
    """How a sequence ended: `cause` is empty on success, and `value` is what it returned."""

    cause: str = ""
    message: str = ""
    value: Any = None

    @property
    def success(self) -> bool:
        return not self.cause


class Sequencer:
    """Steps a sequence, and ends it on a controller fault or on request.

    Both are raised inside the sequence as an `Abort`, with the cause "fault" or "cancelled". It may
    catch that, go on yielding while it makes the robot safe, and then raise it again.
    """

    def __init__(self, link: Link, steps: Steps) -> None:
        self.status = Status("start")
        self.outcome: Outcome | None = None
        self._link = link
        self._steps = steps
        self._pending: Abort | None = None
        self._cancelled = False
        self._faulted = False

    def cancel(self) -> None:
        """Ask the sequence to stop. Keep stepping it until it has an outcome."""
        if not self._cancelled:
            self._cancelled = True
            self._pending = Abort("cancelled", "cancelled on request")

    def step(self) -> Outcome | None:
        """Advance by one step. Returns the outcome once there is one."""
        if self.outcome is not None:
            return self.outcome
        fault = self._link.fault
        if fault and not self._faulted:
            self._faulted = True
            self._pending = Abort("fault", f"the controller reports the fault {fault}")
        abort, self._pending = self._pending, None
        try:
            status = next(self._steps) if abort is None else self._steps.throw(abort)
            self.status = status or self.status
        except StopIteration as end:
            self.outcome = Outcome(value=end.value)
        except Abort as error:
            self.outcome = Outcome(error.cause, str(error))
        except OpspaceError as error:
            self.outcome = Outcome("refused", str(error))
        return self.outcome


def relayed(
    steps: Steps,
    interrupt: Callable[[], Abort | None] = lambda: None,
    report: Callable[[Status], Status] = lambda status: status,
) -> Steps:
    """The same steps, with each status put through `report`.

    An abort is passed on to them, and so is one that `interrupt` returns before a step.
    """
    thrown: Abort | None = None
    while True:
        if thrown is None:
            thrown = interrupt()
        try:
            status = next(steps) if thrown is None else steps.throw(thrown)
        except StopIteration as end:
            return end.value
        try:
            thrown = None
            yield status and report(status)
        except Abort as abort:
            thrown = abort


class MotionClock:
    """The time since it was made, as the robot's references count it: it stops in a pause."""

    def __init__(self, link: Link) -> None:
        self._link, self._last, self._time = link, link.time, 0.0

    def read(self) -> float:
        """Call it in every step."""
        try:
            scaling = float(self._link.signal("speed_scaling")[0])
        except (ArgumentError, AttributeError, KeyError):  # This link cannot tell.
            scaling = 1.0
        last, self._last = self._last, self._link.time
        self._time += scaling * (self._last - last)
        return self._time


def wait(link: Link, duration: float, stage: str) -> Steps:
    """Do nothing for `duration` seconds."""
    start = link.time
    while (elapsed := link.time - start) < duration:
        yield Status(stage, elapsed / duration)


def wait_until(link: Link, condition: Callable[[], bool], timeout: float, stage: str) -> Steps:
    """Wait until `condition()` holds, or abort with the cause "timeout"."""
    start = link.time
    while not condition():
        if link.time - start > timeout:
            raise Abort("timeout", f"the stage {stage} did not end within {timeout:.3g} s")
        yield Status(stage)


def pose_error(pose: Pose, position: ArrayLike, quaternion: ArrayLike) -> tuple[float, float]:
    """The distance (m) and angle (rad) from `pose` to a target."""
    turn = Rotation.from_quat(quaternion) * Rotation.from_quat(pose[1]).inv()
    return float(np.linalg.norm(np.asarray(position) - pose[0])), float(turn.magnitude())


def blocking(link: Link) -> Pair | None:
    """The obstacle, the wall or the robot's own link that holds a task back, if one does."""
    try:
        return pair(link.signal("collision.blocking"))
    except (ArgumentError, AttributeError, KeyError):  # It keeps clear of nothing, or cannot tell.
        return None


def move_to_pose(
    link: Link,
    task: str,
    position: ArrayLike,
    quaternion: ArrayLike,
    *,
    tolerance: tuple[float, float] = (0.003, 0.02),
    stage: str = "move",
) -> Steps:
    """Move to a pose in the root frame, to within `tolerance` (m, rad).

    Aborts when the tool has come no nearer for three seconds. The cause is then "blocked:" with the
    name of what is in the way, or else "unreachable". After any abort the tool holds where it is.
    """
    tool = link.task(task)

    def remaining() -> float:
        distance, angle = pose_error(tool.pose, position, quaternion)
        return max(distance / tolerance[0], angle / tolerance[1])

    tool.set_pose(position, quaternion)
    first = nearest = remaining()
    start, clock, improved = link.time, MotionClock(link), 0.0
    blocker = None
    try:
        while (now := remaining()) > 1 or link.time - start < LATENCY or not tool.settled:
            # It is kept, since a task that is also at a limit gives up, and then is free.
            if (time := clock.read()) - improved > LATENCY:
                blocker = blocking(link) or blocker
            if now < nearest - 0.2:
                nearest, improved, blocker = now, time, None
            elif time - improved > 3.0:
                if now <= 1:
                    return
                distance, angle = pose_error(tool.pose, position, quaternion)
                raise Abort(
                    f"blocked:{blocker.name}" if blocker else "unreachable",
                    f"the tool stopped {distance * 1e3:.1f} mm and {np.degrees(angle):.1f} degrees"
                    f" from its target{f', since {blocker}' if blocker else ''}",
                )
            yield Status(stage, max(0.0, 1 - now / max(first, 1.0)))
    except Abort:
        if not link.fault:
            tool.set_pose(*tool.pose)
        raise
