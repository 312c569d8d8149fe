"""Drawings of a part, seen along the root frame's axis that is nearest to the tool's."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from opspace.finishing import Frame, Plan
from opspace.finishing.surface import Surface
from opspace.log import SurfaceMap
from opspace.report import plots
from opspace.report.coverage import Coverage
from opspace.robot import Array
from scipy import ndimage

_MOST_CELLS = 400  # Along a map's longer side
_GAP = np.full((1, 3), np.nan)


def _axes(frame: Frame) -> tuple[int, int, int]:
    up = int(np.abs(frame.axes[:, 2]).argmax())
    first, second = (axis for axis in range(3) if axis != up)
    return first, second, up


def _outline(surface: Surface, frame: Frame) -> Array:
    smooth = ndimage.gaussian_filter(surface.region.astype(float), 1.0)
    lines = contour_generator(z=smooth.T, line_type="Separate").lines(0.5)
    rows = [frame.apply(surface.onto(np.asarray(each) * surface.cell)[:, :3]) for each in lines]
    return np.vstack([piece for each in rows for piece in (each, _GAP)] or [_GAP])


def _pressed(plan: Plan) -> Array:
    strokes = [leg.poses[::2, :3] for leg in plan.legs if leg.stage == "polish"]
    return np.vstack([piece for each in strokes for piece in (each, _GAP)])


def as_coverage(
    plan: Plan, frame: Frame, figure: SurfaceMap, values: Array, first_time: Array
) -> Coverage:
    """A grid of the surface, which stands at `frame`, as the report draws and paints one."""
    surface, axes = plan.passes.surface, _axes(frame)
    across, cells = list(axes[:2]), surface.region & np.isfinite(values)
    points = frame.apply(surface.points(cells))
    cell = max(1.5 * surface.cell, np.ptp(points[:, across], axis=0).max() / _MOST_CELLS)
    corner = points[:, across].min(axis=0) - 2.1 * cell
    index = tuple(((points[:, across] - corner) / cell).astype(int).T)
    sums = np.zeros((4, index[0].max() + 3, index[1].max() + 3))
    layers = np.ones(len(points)), values[cells], first_time[cells], points[:, axes[2]]
    for grid, added in zip(sums, layers, strict=True):
        np.add.at(grid, index, added)
    mean, first, height = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    lines = _pressed(plan)[:, across], _outline(surface, frame)[:, across]
    return Coverage(figure, axes, corner, cell, mean, first, height, *lines)


def path_map(plan: Plan) -> dict[str, Any]:
    """The whole path, with a colour for each reason why the arm cannot follow it."""
    surface = plan.passes.surface
    first, second, _ = _axes(surface.frame)
    outline = _outline(surface, surface.frame)
    if np.nanstd(outline[:, second]) > np.nanstd(outline[:, first]):
        first, second = second, first

    def trace(name: str, rows: Array, mode: str, **style: object) -> dict[str, Any]:
        look = "line" if mode == "lines" else "marker"
        place = {"x": rows[:, first], "y": rows[:, second]}
        return place | {"name": plots.plain(name), "mode": mode, look: style}

    poses = np.vstack([leg.poses[:, :3] for leg in plan.legs])
    troubles = np.concatenate([leg.troubles for leg in plan.legs])
    lifted = [
        each for leg in plan.legs if leg.stage != "polish" for each in (leg.poses[:, :3], _GAP)
    ]
    data = [
        trace("edge of the region", outline, "lines", color="#98a2b3", width=1.5),
        trace("on the part", _pressed(plan), "lines", color=plots.COLORS[0], width=2),
        trace("lifted", np.vstack(lifted), "lines", color=plots.MUTED, width=1, dash="dot"),
    ]
    colors = ("#d92d20", *plots.COLORS[3:], plots.COLORS[1])
    for at, trouble in enumerate(sorted(set(troubles) - {""})):
        rows = poses[troubles == trouble][:: 1 + len(poses) // 10_000]
        data.append(trace(trouble, rows, "markers", color=colors[at % len(colors)], size=5))
    x_axis, y_axis = (plots.axis(f"{'xyz'[at]} (m)", zeroline=False) for at in (first, second))
    y_axis |= {"scaleanchor": "x", "autorange": "reversed" if first > second else True}
    return {"data": data, "layout": plots.layout(420, xaxis=x_axis, yaxis=y_axis, showlegend=True)}
