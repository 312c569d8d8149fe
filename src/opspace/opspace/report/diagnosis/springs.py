"""Impedance tasks that are softer than their `stiffness` says."""

from collections.abc import Iterator

import numpy as np

from opspace.log.messages import Array
from opspace.report.diagnosis.episodes import Episodes
from opspace.report.diagnosis.finding import Finding, figure
from opspace.report.diagnosis.record import FAULT, Record, Ticks

_WINDOW = 0.1  # s
_NOTICEABLE = 0.8  # Of the stiffness that was asked for
_AXES = ("along x", "along y", "along z", "about x", "about y", "about z")
_CAPS = {"max_force": (slice(0, 3), "N"), "max_moment": (slice(3, 6), "N m")}


def _unrotated(quaternions: Array, vectors: Array) -> Array:
    """Each vector in the axes that its quaternion (x, y, z, w) gives."""
    axis, scalar = -quaternions[..., :3], quaternions[..., 3:]
    return np.asarray(vectors + 2 * np.cross(axis, np.cross(axis, vectors) + scalar * vectors))


class Springs:
    def __init__(self, record: Record) -> None:
        self._record = record
        rate, tasks = record.run.rate, record.owners("softened")
        self._softened = {task: Episodes(rate, _WINDOW) for task in tasks}
        self._capped = {
            (task, key): Episodes(rate, _WINDOW)
            for task in tasks
            if record.has(f"{task}.pose", 7) and record.has(f"{task}.pose_error", 6)
            for key in _CAPS
        }

    def _in_axes(self, task: str, ticks: Ticks, vectors: Array) -> Array:
        if self._record.value(f"{task}.axes") != "frame":
            return vectors
        return _unrotated(ticks[f"{task}.pose"][:, 3:], vectors)

    def add(self, ticks: Ticks) -> None:
        running, now = ticks.scalar(FAULT) == 0, float(ticks.times[-1])
        for task, episodes in self._softened.items():
            episodes.add(ticks, running & (ticks.scalar(f"{task}.softened") > 0))
        for (task, key), episodes in self._capped.items():
            part = _CAPS[key][0]
            stretch = self._in_axes(task, ticks, ticks[f"{task}.pose_error"][:, part])
            stiffness = self._record.numbers(f"{task}.stiffness", 6, now)[part]
            pull = np.linalg.norm(stiffness * stretch, axis=1)
            episodes.add(ticks, running & (pull > self._record.number(f"{task}.{key}", now)), pull)

    def _modes(self, task: str, tick: Ticks) -> tuple[Array, float] | None:
        """The fraction of each axis's stiffness that is left, and the fastest mode in rad/s."""
        record, robot, time = self._record, self._record.robot, float(tick.times[0])
        stiffness = record.numbers(f"{task}.stiffness", 6, time)
        if robot is None or not record.has_joints("input.position"):
            return None
        q, frame, arm = tick["input.position"][0], record.value(f"{task}.frame"), record.arm
        if not (np.isfinite(q).all() and np.isfinite(stiffness).all()):
            return None
        # Higher tasks would change the inertia that it moves.
        if record.tasks[:1] != [task] or frame is None or not record.has(f"{task}.pose", 7):
            return None
        rotors = record.joint_numbers("motor_inertia") - robot.joint_property("motor_inertia")
        inertia = (robot.inertia(q) + np.diag(rotors))[np.ix_(arm, arm)]
        columns = robot.jacobian(q, frame)[:, arm].T
        parts = [self._in_axes(task, tick, part) for part in np.hsplit(columns, 2)]
        scaled = np.hstack(parts) * np.sqrt(stiffness)
        squares, modes = np.linalg.eigh(scaled.T @ np.linalg.pinv(inertia) @ scaled)
        excess = np.maximum(squares / record.number(f"{task}.max_frequency", time) ** 2, 1)
        weights = modes**2 * (
            squares > 1e-9 * squares[-1]
        )  # An arm of few joints lacks some modes.
        left = (weights.sum(axis=1) + 1e-9) / (weights @ excess + 1e-9)
        return left, float(np.sqrt(squares[-1]))

    def _softened_finding(self, task: str, episodes: Episodes, tick: Ticks) -> Finding:
        record, time = self._record, float(tick.times[0])
        cap = record.quote(f"{task}.max_frequency", time)
        title, values = f"The spring of `{task}` is softer than asked", {}
        why = f"With the inertia that the model gives, it would ring faster than {cap} rad/s."
        if modes := self._modes(task, tick):
            axis = int(modes[0].argmin())
            asked = record.numbers(f"{task}.stiffness", 6, time)[axis]
            values = {"stiffness": float(asked * modes[0][axis]), "asked": float(asked)}
            unit = "N/m" if axis < 3 else "N m/rad"
            title += f": {figure(values['stiffness'])} of {figure(asked, unit)} {_AXES[axis]}"
            why = (
                f"With the inertia that the model gives, it would ring at {figure(modes[1])} "
                f"rad/s, and it is softened to {cap}."
            )
        change = f"Lower `{task}.stiffness`, or raise `{task}.max_frequency` if the drive is quick."
        if not (record.joint_numbers("motor_inertia")[record.arm] > 0).all():
            change = f"Give every joint its `motor_inertia`, most of a geared wrist's. {change}"
        slight = modes is not None and modes[0].min() > _NOTICEABLE
        return Finding(
            "softened",
            "note" if slight else "warning",
            title,
            why,
            change,
            tuple(episodes.spans),
            record.name,
            task=task,
            values=values,
        )

    def findings(self) -> Iterator[Finding]:
        for task, episodes in self._softened.items():
            if episodes.worst:
                yield self._softened_finding(task, episodes, episodes.worst)
        for (task, key), episodes in self._capped.items():
            if episodes.worst:
                cap = self._record.quote(f"{task}.{key}", episodes.worst.times[0])
                yield Finding(
                    "spring_limit",
                    "warning",
                    f"The spring of `{task}` saturates",
                    f"Its stretch calls for up to {figure(episodes.level, _CAPS[key][1])}, and it "
                    f"pulls no harder than {cap}.",
                    f"Keep the target nearer to the tool, or raise `{task}.{key}`.",
                    tuple(episodes.spans),
                    self._record.name,
                    task=task,
                    values={"asked": episodes.level},
                )
