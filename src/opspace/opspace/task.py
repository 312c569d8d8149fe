"""Targets for one task, and what it measures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, Self, cast

import numpy as np
from numpy.typing import ArrayLike

import opspace_core
from opspace.errors import ArgumentError
from opspace.robot import Array, Robot

if TYPE_CHECKING:
    from opspace.sequence import Link


def numbers(values: Any, name: str, size: int | None = None) -> Array:
    """An argument as a vector of numbers: `size` of them, if that is given."""
    try:
        array = np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        wanted = "numbers" if size is None else f"{size} numbers"
        raise ArgumentError(f"'{name}' must be {wanted}, not {values!r}") from None
    if size is not None and array.size != size:
        raise ArgumentError(f"'{name}' must have {size} numbers, not {array.size}")
    return array


class TaskOwner(Protocol):
    """What a handle needs of its controller, which may be in another process."""

    @property
    def robot(self) -> Robot: ...
    @property
    def config(self) -> Mapping[str, Any]: ...
    @property
    def tasks(self) -> list[str]: ...
    @property
    def signals(self) -> list[opspace_core.Signal]: ...
    def send(self, name: str, values: ArrayLike, /) -> None: ...
    def signal(self, name: str, /) -> Array: ...


class Task:
    """The handle of a task. `opspace.handles` has a subclass for each type, with more methods.

    A target that is refused raises `ArgumentError`, and the old one stays.
    """

    def __init__(self, controller: TaskOwner, name: str) -> None:
        self.controller = controller
        self.name = name
        self._labels: dict[str, list[str]] = {}

    @classmethod
    def of(cls, link: "Link", name: str) -> Self:
        """The handle of a task on any link. A task of another type is refused."""
        task: object = link.task(name)
        if isinstance(task, cls):
            return task
        if isinstance(task, Task) and type(task) is not Task:
            raise cls.mismatch(task)
        return cls(cast(TaskOwner, link), name)

    @classmethod
    def mismatch(cls, task: "Task") -> ArgumentError:
        """The error for a task that was expected to have this class of handle."""
        configured = task.controller.config[f"{task.name}.type"]
        return ArgumentError(
            f"the task '{task.name}' has the type {configured}, whose handle is"
            f" {type(task).__name__}, not {cls.__name__}"
        )

    def send(self, request: str, values: ArrayLike = ()) -> None:
        """Apply any of this task's requests."""
        self.controller.send(f"{self.name}.{request}", values)

    def signal(self, name: str) -> Array:
        """Any of this task's signals, as of the last tick."""
        return self.controller.signal(f"{self.name}.{name}")

    def label(self, name: str) -> str:
        """The word for a signal that stands for one of several states."""
        value = int(self.signal(name)[0])
        if not self._labels:
            self._labels = {signal.name: signal.labels for signal in self.controller.signals}
        labels = self._labels[f"{self.name}.{name}"]
        return labels[value] if labels else str(value)

    def set_pose(
        self,
        position: ArrayLike,
        quaternion: ArrayLike,
        twist: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        time: float | None = None,
    ) -> None:
        """Go to a pose in the root frame; the quaternion is x, y, z, w.

        To follow a path without lag, stream its twist and acceleration too. Such a target keeps
        moving until the next one, and stops if none comes within the task's `timeout`. Give the
        controller's `time` for which it was computed, and it is advanced by however late it comes.
        """
        parts = [numbers(position, "position", 3), numbers(quaternion, "quaternion", 4)]
        if time is not None and acceleration is None:
            acceleration = np.zeros(6)
        if twist is not None or acceleration is not None:
            parts.append(np.zeros(6) if twist is None else numbers(twist, "twist", 6))
        if acceleration is not None:
            parts.append(numbers(acceleration, "acceleration", 6))
        if time is not None:
            parts.append(numbers([time], "time", 1))
        self.send("pose", np.concatenate(parts))

    def set_twist(self, twist: ArrayLike) -> None:
        """Move at this linear and angular velocity, in the root's axes. Repeat it, or it stops."""
        self.send("twist", numbers(twist, "twist", 6))

    def set_wrench(self, wrench: ArrayLike) -> None:
        """Approach along the force axes and press: robot on surface, in the task frame.

        Zero lets go. The task returns to its pose target, but no deeper into the surface.
        """
        self.send("wrench", numbers(wrench, "wrench", 6))

    def set_joints(self, positions: Mapping[str, float] | ArrayLike) -> None:
        """Go to a posture: one position a joint, or some of them by name."""
        joints = self.controller.robot.joints
        if not isinstance(positions, Mapping):
            target = given = numbers(positions, "positions", len(joints))
        else:
            given = numbers(list(positions.values()), "positions", len(positions))
            target = np.full(len(joints), np.nan)  # NaN keeps a joint's target
            for name, position in zip(positions, given, strict=True):
                if name not in joints:
                    raise ArgumentError(opspace_core.unknown_name("joint", str(name), joints))
                target[joints.index(name)] = position
        if not np.isfinite(given).all():
            raise ArgumentError("'positions' must be finite; give them by name to set only some")
        self.send("joints", target)

    def set_gradient(self, gradient: ArrayLike) -> None:
        """Give a posture task the gradient of your own potential. Repeat it, or it lapses."""
        self.send("gradient", numbers(gradient, "gradient", len(self.controller.robot.joints)))

    def set_coordinates(
        self,
        jacobian: ArrayLike,
        error: ArrayLike,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
    ) -> None:
        """Feed a `custom` task: its Jacobian and its error, wanted less actual. Repeat it.

        `velocity` and `acceleration` are the wanted ones, the latter less J̇ q̇.
        """
        size = len(self.signal("error"))
        parts = [numbers(jacobian, "jacobian", size * len(self.controller.robot.joints))]
        for name, values in {
            "error": error,
            "velocity": velocity,
            "acceleration": acceleration,
        }.items():
            parts.append(np.zeros(size) if values is None else numbers(values, name, size))
        self.send("coordinates", np.concatenate(parts))

    @property
    def pose(self) -> tuple[Array, Array]:
        """The measured position and quaternion, in the root frame."""
        return self._pose("pose")

    @property
    def wrench(self) -> Array:
        """The measured wrench: robot on surface, in the task frame."""
        return self.signal("wrench")

    @property
    def phase(self) -> str:
        """One of "free", "approach", "impact" and "contact"."""
        return self.label("phase")

    @property
    def settled(self) -> bool:
        """Whether the reference had reached the target at the last tick."""
        return self._flag("settled")

    def _number(self, signal: str) -> float:
        return float(self.signal(signal)[0])

    def _flag(self, signal: str) -> bool:
        return bool(self.signal(signal)[0])

    def _pose(self, signal: str) -> tuple[Array, Array]:
        pose = self.signal(signal)
        return pose[:3], pose[3:]

    def _section(self, kind: str, name: str) -> str:
        """The full name of a contact or a grasp, which the task lists under the plural."""
        listed = self.controller.config[f"{self.name}.{kind}s"]
        known = [listed] if isinstance(listed, str) else listed
        if name not in known:
            raise ArgumentError(opspace_core.unknown_name(kind, str(name), known))
        return f"{self.name}.{name}"
