"""What the true forces did after each commanded step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from multi_contact_app.sequence import HOLD, Levels
from opspace_sim import Trace

Array = NDArray[np.float64]


def infer_stages(trace: Trace, forces: Array, levels: Levels) -> None:
    """For a plant that was driven over ROS, and so knows nothing of the sequence.

    The steps are timed from when all contacts first bear 2 N. The sequence learns of that a little
    later, so a settling time comes out too long by that much, never too short.
    """
    touching = np.flatnonzero((forces >= 2).all(axis=1))
    names = [f"{stage} {i}" for stage in ("still", "sliding") for i in range(len(levels))]
    start = touching[0] * trace.period if len(touching) else math.inf
    stages = [(start + i * HOLD, name) for i, name in enumerate([*names, "withdraw"])]
    if stages[-1][0] < len(trace) * trace.period:
        trace.stages = stages


def targets(trace: Trace, levels: Levels) -> Array:
    """The commanded forces in each row of the trace; NaN outside the steps."""
    commanded = np.full((len(trace), len(levels[0])), np.nan)
    for index, level in enumerate(levels):
        commanded[trace.during(f"still {index}") | trace.during(f"sliding {index}")] = level
    return commanded


@dataclass(frozen=True)
class Response:
    """The errors of all contacts while one level was held, and the step that led to it."""

    errors: Array
    step: Array
    period: float

    def settling_time(self) -> float:
        """Until every stepped force stays within 10% of its step."""
        stepped = self.step != 0
        outside = (np.abs(self.errors) > 0.1 * np.abs(self.step))[:, stepped].any(axis=1)
        return float(np.flatnonzero(outside).max(initial=-1) + 1) * self.period

    def rise_time(self) -> float:
        """Until every stepped force has first come within 10% of its step."""
        inside = (np.abs(self.errors) <= 0.1 * np.abs(self.step))[:, self.step != 0]
        firsts = np.where(inside.any(axis=0), inside.argmax(axis=0), len(inside))
        return float(firsts.max(initial=0)) * self.period

    def coupling(self) -> float:
        """The largest error at the contacts that were not stepped."""
        return float(np.abs(self.errors[:, self.step == 0]).max(initial=0))

    def error(self) -> float:
        """The largest error, leaving out the first 0.5 s after a step."""
        skipped = round(0.5 / self.period) if self.step.any() else 0
        return float(np.abs(self.errors[skipped:]).max(initial=0))


def responses(trace: Trace, forces: Array, stage: str, levels: Levels) -> Iterator[Response]:
    """One for each level of a stage; none if the run ended early."""
    if trace.began(f"{stage} {len(levels) - 1}") + HOLD > len(trace) * trace.period + 0.02:
        return
    for index, level in enumerate(np.array(levels, dtype=float)):
        errors = forces[trace.during(f"{stage} {index}")] - level
        yield Response(errors, level - levels[max(index - 1, 0)], trace.period)


def worst(values: Iterator[float]) -> float:
    """NaN, which fails a metric, if there is no value."""
    return max(values, default=math.nan)
