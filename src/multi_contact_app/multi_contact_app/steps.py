"""What the true forces did after each commanded step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from multi_contact_app.sequence import Levels
from opspace_sim import Trace

Array = NDArray[np.float64]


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

    def coupling(self) -> float:
        """The largest error at the contacts that were not stepped."""
        return float(np.abs(self.errors[:, self.step == 0]).max(initial=0))

    def error(self) -> float:
        """The largest error, leaving out the first 0.5 s after a step."""
        skipped = round(0.5 / self.period) if self.step.any() else 0
        return float(np.abs(self.errors[skipped:]).max(initial=0))


def responses(trace: Trace, forces: Array, stage: str, levels: Levels) -> Iterator[Response]:
    """One for each level of a stage; none if the run ended early."""
    if trace.outcome is None or not trace.outcome.success:
        return
    for index, level in enumerate(np.array(levels, dtype=float)):
        errors = forces[trace.during(f"{stage} {index}")] - level
        yield Response(errors, level - levels[max(index - 1, 0)], trace.period)


def worst(values: Iterator[float]) -> float:
    """NaN, which fails a metric, if there is no value."""
    return max(values, default=math.nan)
