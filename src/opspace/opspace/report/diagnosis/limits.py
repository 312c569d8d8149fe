"""Which limit bound, on which joint. The law only logs that some limit did."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from opspace.log.messages import Array
from opspace.report.diagnosis.blocking import BLOCKING
from opspace.report.diagnosis.episodes import Episodes
from opspace.report.diagnosis.finding import Finding, figure
from opspace.report.diagnosis.record import FAULT, Record, Ticks

_WINDOW = 0.1  # s. Each start and impact meets some limit for less than this.
_SLEW = 0.02  # s for which an effort must run one way. Noise meets the rate limit in both.
_AT_LIMIT = 0.97
_AT_SPEED = 0.9  # The law stops at 95% of the speed limit, and lower under a model error.
_AT_END = 0.01  # rad beyond `limits.margin`
_GRAVITY_PERIOD = 0.02  # s for which one evaluation of the model's gravity serves
_SLOWED = 0.05


class Limits:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._tasks = record.owners("slowdown")
        self._episodes: dict[tuple[str, int], Episodes] = {}
        self._slowed: dict[tuple[str, int], set[str]] = defaultdict(set)
        self._unnamed = Episodes(record.run.rate, 5 * _WINDOW)
        self._speed = "velocity" if record.has_joints("velocity") else "input.velocity"
        slew = int(np.clip(_SLEW * record.run.rate, 2, 1000))
        self._efforts = np.full((slew, len(record.run.joints)), np.nan)

    def add(self, ticks: Ticks) -> None:
        slowed = {task: ticks.scalar(f"{task}.slowdown") > _SLOWED for task in self._tasks}
        flags = [ticks.scalar(f"limits.{signal}") > 0 for signal in ("active", "saturated")]
        binding = np.any([*flags, *slowed.values()], axis=0) & (ticks.scalar(FAULT) == 0)
        if not self._record.has_joints("input.position", self._speed):
            return
        unnamed = binding & flags[0]
        if BLOCKING in ticks.slices:
            unnamed &= ~ticks[BLOCKING].any(axis=1)
        for limit, reached in self._reached(ticks, binding):
            reached &= binding[:, None]
            unnamed &= ~reached.any(axis=1)
            for joint in range(reached.shape[1]):
                key, holds = (limit, joint), reached[:, joint]
                if key not in self._episodes and holds.any():
                    window = 2 * _SLEW if limit == "effort_rate" else _WINDOW
                    self._episodes[key] = Episodes(self._record.run.rate, window)
                if episodes := self._episodes.get(key):
                    episodes.add(ticks, holds)
                    if episodes.spans and episodes.spans[-1][1] >= ticks.times[0]:
                        self._slowed[key] |= {t for t in slowed if (slowed[t] & holds).any()}
        self._unnamed.add(ticks, unnamed)

    def _reached(
        self, ticks: Ticks, binding: NDArray[np.bool_]
    ) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        """For each limit, the ticks and joints that are at it."""
        record, now = self._record, float(ticks.times[-1])

        def limit(name: str) -> Array:
            values = record.joint_numbers(f"limits.{name}", now)
            return np.where(record.arm & (values > 0), values, np.inf)

        near = record.number("limits.margin", now) + _AT_END
        yield "range", record.room(ticks["input.position"]) < near
        yield "speed", np.abs(ticks[self._speed]) > _AT_SPEED * limit("velocity")
        if record.drive != "effort":
            change = np.abs(ticks[self._speed] - ticks.previous(self._speed))
            yield "acceleration", change * record.run.rate > _AT_LIMIT * limit("acceleration")
        elif record.has_joints("output.effort"):
            effort = np.abs(ticks["output.effort"])
            if record.value("hardware_adds_gravity") and binding.any():
                effort = np.maximum(effort, np.abs(ticks["output.effort"] + self._gravity(ticks)))
            yield "effort", effort > _AT_LIMIT * limit("effort")
            size, efforts = len(self._efforts), np.vstack([self._efforts, ticks["output.effort"]])
            self._efforts = efforts[-size:]
            slope = np.abs(efforts[size:] - efforts[:-size]) * record.run.rate / size
            yield "effort_rate", slope > _AT_LIMIT * limit("effort_rate")

    def _gravity(self, ticks: Ticks) -> Array:
        robot, positions = self._record.robot, ticks["input.position"]
        stride = max(1, round(_GRAVITY_PERIOD * self._record.run.rate))
        gravity = np.full(positions.shape, np.nan)
        for at in range(0, len(positions), stride):
            if robot is not None and np.isfinite(positions[at]).all():
                gravity[at : at + stride] = robot.gravity_effort(positions[at])
        return gravity

    def findings(self) -> Iterator[Finding]:
        if self._unnamed.spans:
            yield Finding(
                "limit",
                "note",
                "A limit changes the arm's motion",
                "`limits.active` is set, though no one joint stays at a limit. The law also "
                "brakes ahead of a range's end, and holds back while the effort rate is limited.",
                "If the tool falls behind, slow the motion or keep it further from the limits.",
                tuple(self._unnamed.spans),
                self._record.name,
            )
        for (limit, joint), episodes in self._episodes.items():
            if episodes.worst is None:
                continue
            title, why, change, value = getattr(self, f"_on_{limit}")(joint, episodes.worst)
            slowed = [task for task in self._tasks if task in self._slowed[limit, joint]]
            if slowed:
                why += f" That held back {' and '.join(f'`{task}`' for task in slowed)}."
            name = self._record.run.joints[joint]
            yield Finding(
                f"{limit}_limit",
                "warning",
                f"{name} {title}",
                why,
                change,
                tuple(episodes.spans),
                self._record.name,
                name,
                slowed[0] if slowed else None,
                {"limit": float(value)},
            )

    def _widen(self, key: str, joint: int, value: float, description: str) -> str:
        """Only a limit that the configuration narrowed can be widened there."""
        robot = self._record.robot
        if robot is not None and not np.isclose(
            stated := getattr(robot, description)[joint], value
        ):
            return f" `limits.{key}` is narrower than the URDF's {figure(stated)}."
        return ""

    def _on_range(self, joint: int, tick: Ticks) -> tuple[str, str, str, float]:
        record, position = self._record, tick["input.position"][0, joint]
        ends = {side: record.joint_numbers(f"limits.{side}")[joint] for side in ("lower", "upper")}
        side = min(ends, key=lambda side: abs(ends[side] - position))
        unit = record.units(joint)[0]
        return (
            f"is at the {side} end of its range",
            f"Its range ends at {figure(ends[side], unit)}, and the law stops it "
            f"{record.quote('limits.margin', tick.times[0])} short of that.",
            "Move the target or the work, or start from a posture that leaves this joint more room."
            + self._widen(side, joint, ends[side], side),
            ends[side],
        )

    def _on_speed(self, joint: int, tick: Ticks) -> tuple[str, str, str, float]:
        record = self._record
        limit = record.joint_numbers("limits.velocity")[joint]
        why = f"The motion needs more than its {figure(limit, record.units(joint)[0])}/s."
        change = "Slow the path, or lower the task's `max_speed` and `max_angular_speed`."
        for task in record.owners("singularity"):
            if tick.scalar(f"{task}.singularity")[0] < 2.5 * record.number("singularity.width"):
                why += f" `{task}` is near a singularity, where slow tools need fast joints."
        change += self._widen("velocity", joint, limit, "velocity_limit")
        return "is at its speed limit", why, change, limit

    def _on_acceleration(self, joint: int, tick: Ticks) -> tuple[str, str, str, float]:
        limit = self._record.joint_numbers("limits.acceleration", tick.times[0])[joint]
        return (
            "is at its acceleration limit",
            f"The motion needs more than its {figure(limit, self._record.units(joint)[0])}/s².",
            "Lower the task's `max_acceleration`, or raise `limits.acceleration` if the drive can "
            "follow.",
            limit,
        )

    def _on_effort(self, joint: int, tick: Ticks) -> tuple[str, str, str, float]:
        record = self._record
        limit, unit = record.joint_numbers("limits.effort")[joint], record.units(joint)[1]
        gravity = abs(self._gravity(tick)[0, joint])
        why = f"It needs more than its {figure(limit, unit)}."
        if np.isfinite(gravity):
            why += f" Holding the arm up takes {gravity / limit:.0%} of that."
        if gravity > 0.7 * limit:
            change = "Lighten the tool, work closer to the base, or correct the URDF's masses."
        else:
            change = (
                "Lower the task's `max_acceleration` or its force target, and check that nothing "
                "blocks the arm."
            )
        change += self._widen("effort", joint, limit, "effort_limit")
        return "saturates at its effort limit", why, change, limit

    def _on_effort_rate(self, joint: int, tick: Ticks) -> tuple[str, str, str, float]:
        record = self._record
        limit = record.joint_numbers("limits.effort_rate", tick.times[0])[joint]
        return (
            "saturates at its effort rate limit",
            f"Its effort should change by more than "
            f"{figure(limit, record.units(joint)[1])}/s. That delays every joint's command.",
            "Raise `limits.effort_rate` if the drive allows it. Otherwise lower the task's "
            "`max_jerk` and `bandwidth`.",
            limit,
        )
