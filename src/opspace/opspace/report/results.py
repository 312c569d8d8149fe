"""The table of results, beside the published figures and the limits."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from opspace.report.page import Page, format_value

_MARKS = ("published", "limit", "goal")


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) else None


def comparable(metric: Mapping[str, Any]) -> Mapping[str, Any]:
    """The metric without a published figure that measures something else."""
    return metric if metric.get("like_for_like", True) else {**metric, "published": None}


def _bars(value: float | None, marks: Mapping[str, float | None]) -> str:
    """This run as a bar, on a scale with a tick for each of the other figures."""
    known = {
        name: mark for name, mark in marks.items() if mark is not None and 0 <= mark < math.inf
    }
    if value is None or not 0 <= value < math.inf or not any(known.values()):
        return ""
    end = 1.03 * max(value, *known.values())
    missed = "missed" if value > known.get("limit", math.inf) else ""
    ticks = "".join(
        f'<i class="{name}" style="left:{mark / end:.1%}"></i>' for name, mark in known.items()
    )
    return (
        f'<div class="scale"><b class="{missed}" style="width:{value / end:.1%}"></b>{ticks}</div>'
    )


def _row(name: str, metric: Mapping[str, Any], columns: Sequence[str]) -> list[str]:
    value, unit = _number(metric.get("value")), str(metric.get("unit", ""))
    marks = {key: _number(metric.get(key)) for key in columns}
    factor = 1.0
    if unit == "m" and all(abs(each) < 1 for each in (value, *marks.values()) if each is not None):
        factor, unit = 1000.0, "mm"

    def shown(number: float | None) -> str:
        if number is None:
            return format_value(None)
        return escape(f"{format_value(number * factor)} {'' if unit == '1' else unit}".strip())

    verdict = ""
    if (limit := marks.get("limit")) is not None:
        within = value is not None and value <= limit
        verdict = (
            '<span class="good">within</span>' if within else '<span class="bad">missed</span>'
        )
    about = f"<small>{escape(str(metric.get('description') or ''))}</small>"
    ours = f"<strong>{shown(value)}</strong>"
    return [escape(name) + about, ours, *map(shown, marks.values()), _bars(value, marks), verdict]


def add_results(page: Page, results: Mapping[str, Any]) -> None:
    groups = (results.get(key) for key in ("metrics", "further_metrics"))
    entries = (entry for group in groups if isinstance(group, Mapping) for entry in group.items())
    if metrics := {name: comparable(each) for name, each in entries if isinstance(each, Mapping)}:
        columns = [key for key in _MARKS if any(m.get(key) is not None for m in metrics.values())]
        headings = [f'<i class="key {key}"></i>{key.title()}' for key in columns]
        rows = [_row(name, each, columns) for name, each in metrics.items()]
        page.markup('<div class="results">')
        page.table(["Metric", "This run", *headings, "", ""], rows)
        page.markup("</div>")
    if results.get("source"):
        page.markup(f'<p class="aside">Source: {escape(str(results["source"]))}</p>')
    for note in results.get("notes") or ():
        page.markup(f'<p class="aside">{escape(str(note))}</p>')
