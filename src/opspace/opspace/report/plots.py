"""A declared plot and its points, as Plotly takes them."""

from collections.abc import Sequence
from html import escape
from itertools import cycle
from typing import Any

import numpy as np

from opspace.log import Curve, Plot
from opspace.log.messages import Array

Points = tuple[Array, Array]

INK, MUTED, GRID = "#1c2430", "#667085", "#e9ecf1"
COLORS: tuple[str, ...] = (
    "#2563c9",
    "#e8692c",
    "#14946b",
    "#8a54c9",
    "#c9992a",
    "#d1457a",
    "#2aa3b8",
    "#6b7a45",
)
COLORS += tuple(f"{color}80" for color in COLORS)
_PHASE_COLORS = {
    "approach": "#f2b63c",
    "impact": "#e5484d",
    "contact": "#2fae7d",
    "fault": "#b42318",
}
_MAX_EVENTS = 40


def own_points(curve: Curve) -> Points:
    return np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)


def plain(text: str) -> str:
    """Plotly reads tags in its labels, and these entities only."""
    return escape(str(text), quote=False)


def axis(title: str, **more: object) -> dict[str, Any]:
    style = {"gridcolor": GRID, "zerolinecolor": "#cfd5de", "automargin": True}
    return {"title": {"text": plain(title), "standoff": 8}, **style, **more}


def layout(height: int, **more: object) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 60, "r": 16, "t": 30, "b": 44},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": MUTED},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        **more,
    }


def _lines(plot: Plot, points: Sequence[Points]) -> list[dict[str, Any]]:
    colors, lines = cycle(COLORS), []
    for curve, (x, y) in zip(plot.curves, points, strict=True):
        line: dict[str, Any] = {"x": x, "y": y * plot.scale, "mode": "lines"}
        line["name"] = plain(curve.label or curve.source)
        line["showlegend"] = bool(line["name"])
        if curve.style == "faint":
            line |= {"line": {"color": "#b4c3dc", "width": 1}}
        elif curve.style == "dashed":
            line |= {"line": {"color": INK, "width": 1.2, "dash": "dash"}}
        elif curve.style == "points":
            marker = {"color": next(colors), "size": 3 if len(x) > 200 else 7, "opacity": 0.6}
            line |= {"mode": "markers", "marker": marker}
        else:
            line["line"] = {"color": next(colors), "width": 1.6}
        lines.append(line)
    return sorted(lines, key=lambda line: line.get("line", {}).get("color") != "#b4c3dc")


def _marks(
    phases: Sequence[tuple[float, float, str]], events: Sequence[tuple[float, str]], span: float
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Phases as a ribbon along the top, listed in the legend; events as labelled lines."""
    labels: list[dict[str, Any]] = []
    shapes, listed = [], set()
    for start, end, name in phases:
        color = _PHASE_COLORS.get(name.split(":")[0], COLORS[3])
        place = {
            "type": "rect",
            "x0": start,
            "x1": end,
            "yref": "paper",
            "y1": 1,
            "fillcolor": color,
        }
        ribbon = {"y0": 0.975, "line": {"width": 1, "color": color}, "name": plain(name)}
        shapes.append(place | ribbon | {"showlegend": name not in listed})
        if name != "contact":
            shapes.append(place | {"y0": 0, "opacity": 0.1, "line": {"width": 0}, "layer": "below"})
        listed.add(name)
    labelled = -np.inf
    for time, text in events[:_MAX_EVENTS]:
        line = {"color": "#98a2b3", "width": 1, "dash": "dot"}
        shapes.append(
            {
                "type": "line",
                "x0": time,
                "x1": time,
                "yref": "paper",
                "y0": 0,
                "y1": 1,
                "line": line,
            }
        )
        if time - labelled <= 0.015 * span:
            labels[-1] |= {"text": f"{labels[-1]['text']}, {plain(text)}", "x": time}
        else:
            labelled = time
            place = {"x": time, "yref": "paper", "y": 0.08, "xanchor": "left", "yanchor": "bottom"}
            labels.append(
                place
                | {"text": plain(text), "textangle": 90, "showarrow": False, "font": {"size": 10}}
            )
    return shapes, labels


def plot_data(
    plot: Plot,
    points: Sequence[Points],
    phases: Sequence[tuple[float, float, str]] = (),
    events: Sequence[tuple[float, str]] = (),
    clock: int | None = None,
) -> dict[str, Any]:
    """Plots with the same `clock` show one run against time, and zoom together."""
    span = max((float(np.nanmax(x)) for x, _ in points if np.isfinite(x).any()), default=0.0)
    shapes, labels = _marks(phases, events, span)
    if plot.band is not None:
        low, high = map(float, plot.band)
        line = {"color": "#d92d20", "width": 1, "dash": "dot"}
        for level in {low, high} - {0.0}:
            place = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
            shapes.append(
                place | {"line": line, "name": "limit", "showlegend": level == (high or low)}
            )
    x_axis = axis(plot.x_label, type="log" if plot.log_x else "linear")
    y_axis = axis(plot.unit, **({"scaleanchor": "x"} if plot.equal_axes else {}))
    values = np.concatenate([plot.band or (), *(plot.scale * y[np.isfinite(y)] for _, y in points)])
    if phases and values.size:  # Room for the ribbon
        y_axis["autorangeoptions"] = {"include": float(values.max() + 0.15 * np.ptp(values))}
    style = layout(440 if plot.equal_axes else 300, xaxis=x_axis, yaxis=y_axis, showlegend=True)
    style |= {"shapes": shapes, "annotations": labels}
    return {"data": _lines(plot, points), "layout": style, "clock": clock}
