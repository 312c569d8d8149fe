"""What the law reports of itself in its signals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opspace.log.messages import Array
from opspace.obstacles import pair
from opspace.report.diagnosis.blocking import BLOCKING, PAIR_SIZE
from opspace.report.diagnosis.episodes import Episodes
from opspace.report.diagnosis.finding import Finding, figure
from opspace.report.diagnosis.record import FAULT, Record, Ticks

_NEAR_SINGULAR = 2.5  # Widths of the singular zone, from which the law slows a task
_AT_END = 0.02  # rad beyond `limits.margin`


@dataclass(frozen=True)
class _Watch:
    owner: str
    level: Callable[[Ticks], Array]
    threshold: float
    episodes: Episodes
    describe: Callable[[str, Episodes, Ticks], Finding]


class Status:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._watches: list[_Watch] = []

        def watch(
            owner: str,
            signal: str,
            threshold: float,
            window: float,
            describe: Callable[[str, Episodes, Ticks], Finding],
            level: Callable[[Array], Array] = np.asarray,
        ) -> None:
            name = f"{owner}.{signal}"
            episodes = Episodes(record.run.rate, window)
            self._watches.append(
                _Watch(
                    owner, lambda ticks: level(ticks.scalar(name)), threshold, episodes, describe
                )
            )

        wrong = Episodes(record.run.rate, 0.5)
        self._watches.append(_Watch("", self._rate_error, 0, wrong, self._on_wrong_rate))
        watch("limits", "unsolved", 0, 0.02, self._on_unsolved)
        for task in record.owners("out_of_reach"):
            watch(task, "out_of_reach", 0, 0, self._on_out_of_reach)
        for task in record.owners("backoff"):
            watch(task, "backoff", 0.5, 1.0, self._on_backoff)
        width = record.number("singularity.width")
        for task in record.owners("singularity")[:1]:  # A lower task is meant to lose directions.
            watch(task, "singularity", -width, 0.2, self._on_singularity, np.negative)

    def _rate_error(self, ticks: Ticks) -> Array:
        error = np.abs(ticks.scalar("measured_rate") - self._record.run.rate)
        return np.asarray(error * ticks.scalar("wrong_rate"))

    def add(self, ticks: Ticks) -> None:
        running = ticks.scalar(FAULT) == 0
        for watch in self._watches:
            level = watch.level(ticks)
            watch.episodes.add(ticks, running & (level > watch.threshold), level)

    def findings(self) -> Iterator[Finding]:
        for watch in self._watches:
            if watch.episodes.worst:
                yield watch.describe(watch.owner, watch.episodes, watch.episodes.worst)

    def _on_wrong_rate(self, _: str, episodes: Episodes, tick: Ticks) -> Finding:
        measured, rate = float(tick.scalar("measured_rate")[0]), self._record.run.rate
        return Finding(
            "wrong_rate",
            "warning",
            f"The loop runs at {figure(measured)} Hz, not at {figure(rate)} Hz",
            "Filters, default gains and the effort rate limit are made for the configured rate.",
            "Set `rate` to the rate of the loop. If the computer cannot keep up, give the loop "
            "real-time priority or run it slower.",
            tuple(episodes.spans),
            self._record.name,
            values={"rate": measured},
        )

    def _on_unsolved(self, _: str, episodes: Episodes, tick: Ticks) -> Finding:
        return Finding(
            "unsolved",
            "warning",
            "The solver runs out of iterations",
            "Many limits bind at once, so the lower tasks were left as they were.",
            "Slow the motion, or keep it further from the limits.",
            tuple(episodes.spans),
            self._record.name,
        )

    def _on_out_of_reach(self, task: str, episodes: Episodes, tick: Ticks) -> Finding:
        record, joint = self._record, None
        why = "The joints' limits kept it from making progress."
        change = "Move the target or the work, or start from another posture."
        width = record.number("singularity.width")
        if tick.scalar(f"{task}.singularity")[0] < _NEAR_SINGULAR * width:
            why = "The arm was stretched out or at another singularity, and could go no further."
        if record.has_joints("input.position"):
            room = record.room(tick["input.position"][0])
            if room.min() < record.number("limits.margin", tick.times[0]) + _AT_END:
                joint = record.run.joints[room.argmin()]
                why = f"{joint} was at the end of its range."
        if record.has(BLOCKING, PAIR_SIZE) and (blocker := pair(np.nan_to_num(tick[BLOCKING][0]))):
            why, joint = f"It was blocked: {blocker}.", None
        title, spans = f"`{task}` gave up a target that is out of reach", tuple(episodes.spans)
        return Finding(
            "out_of_reach", "warning", title, why, change, spans, record.name, joint, task
        )

    def _on_singularity(self, task: str, episodes: Episodes, tick: Ticks) -> Finding:
        return Finding(
            "singularity",
            "note",
            f"`{task}` is at a singularity",
            f"Its distance from one falls to {figure(-episodes.level)}, inside "
            f"{self._record.quote('singularity.width', tick.times[0])}. There it gives one "
            "direction up, slows down and holds its pose less exactly.",
            "If that matters, move the work or turn the tool so that the path stays clear of it.",
            tuple(episodes.spans),
            self._record.name,
            task=task,
            values={"distance": -episodes.level},
        )

    def _on_backoff(self, owner: str, episodes: Episodes, tick: Ticks) -> Finding:
        task = owner.partition(".")[0]
        return Finding(
            "backoff",
            "note",
            f"The force gains of `{owner}` are cut by up to {episodes.level:.0%}",
            "The contact began to ring, so the law cut its gains. The force then settles slowly.",
            f"Raise {self._record.quote(f'{task}.force_settling_time', tick.times[0])}, or put "
            "something compliant between the tool and the arm.",
            tuple(episodes.spans),
            self._record.name,
            task=task,
            values={"backoff": episodes.level},
        )
