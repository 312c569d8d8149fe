"""One result of a diagnosis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Span = tuple[float, float]
Severity = Literal["fault", "warning", "note"]

SEVERITIES: tuple[Severity, ...] = ("fault", "warning", "note")
_LISTED_SPANS = 3


@dataclass(frozen=True)
class Finding:
    """`title`, `why` and `change` are for people, and the other fields for programs."""

    kind: str
    severity: Severity
    title: str
    why: str
    change: str
    spans: tuple[Span, ...]
    """The start and end of each occurrence, in seconds since the run began."""
    run: str = ""
    """In a log of several runs, the run's name or else its number."""
    joint: str | None = None
    task: str | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    """What was measured, in SI units."""

    @property
    def start(self) -> float:
        return self.spans[0][0]

    @property
    def end(self) -> float:
        return self.spans[-1][1]

    @property
    def when(self) -> str:
        text = ", ".join(f"{start:.2f} to {end:.2f} s" for start, end in self.spans[:_LISTED_SPANS])
        if len(self.spans) > _LISTED_SPANS:
            text += f", and again until {self.end:.2f} s"
        return f"Run {self.run}, {text}" if self.run else text

    def __str__(self) -> str:
        """Four lines. A name from the log cannot put a control character on a terminal."""
        lines = (
            f"{self.severity.capitalize()}: {self.title}",
            f"  When: {self.when}",
            f"  Why: {self.why}",
            f"  Change: {self.change}",
        )
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def figure(value: float, unit: str = "") -> str:
    """Three significant digits, without an exponent for large numbers."""
    return f"{value:,.0f} {unit}".strip() if abs(value) >= 999 else f"{value:.3g} {unit}".strip()
