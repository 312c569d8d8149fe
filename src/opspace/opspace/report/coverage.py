"""Where a pad pressed on a surface and how hard, seen along the world axis nearest its normal."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, KDTree, QhullError

from opspace.drawing.triangles import triangles
from opspace.errors import ArgumentError
from opspace.log import Run, SurfaceMap
from opspace.log.messages import Array
from opspace.report import plots
from opspace.report.sampling import component

CONTACT_VALUE = 0.5
SCALE = ("#2b4a9b", "#3f9fc6", "#7ccf9a", "#f4c94a", "#d6452c")
_CELLS = 320


@dataclass(frozen=True)
class Coverage:
    """Grids indexed by the two axes across `axes[2]`; NaN where the pad never pressed."""

    figure: SurfaceMap
    axes: tuple[int, int, int]
    corner: Array
    cell: float
    mean: Array
    first_time: Array
    height: Array
    path: Array
    outline: Array

    @property
    def color_range(self) -> tuple[float, float]:
        low, high = np.nanpercentile(self.mean, [1, 99])
        if (target := self.figure.target) is None:
            return float(low), float(max(high, low + 1e-6))
        spread = max(0.1 * abs(target), abs(low - target), abs(high - target), 1e-6)
        spread = min(spread, abs(target) or spread)
        return float(target - spread), float(target + spread)


def _contacts(run: Run, figure: SurfaceMap) -> Iterator[tuple[Array, Array, Array]]:
    if run.series(figure.position).size < 3:
        raise ArgumentError(f"{figure.position} does not hold positions")
    for times, (positions, values) in run.blocks(figure.position, figure.value):
        value = component(run.series(figure.value), values, figure.index)
        pressed = (value > CONTACT_VALUE) & np.isfinite(value + positions[:, :3].sum(axis=1))
        if pressed.any():
            yield times[pressed], positions[pressed, :3], value[pressed]


def _surface(run: Run, path: Array, radius: float) -> tuple[int, Array]:
    """The axis to look along, and the vertices of the fixed mesh that the path lies on."""
    for shape in run.shapes:
        if shape.kind == "mesh" and not shape.parent:
            vertices, faces = triangles(shape)
            corners = vertices[faces]
            distances, nearest = KDTree(corners.mean(axis=1)).query(path)
            a, b, c = corners[nearest].transpose(1, 0, 2)
            if np.median(distances) < radius + np.linalg.norm(b - a, axis=1).max():
                return int(np.abs(np.cross(b - a, c - a)).sum(axis=0).argmax()), vertices
    spread = np.ptp(path, axis=0)
    return (2 if spread[2] < np.median(spread) + radius else int(spread.argmin())), np.empty((0, 3))


def measure_coverage(run: Run, figure: SurfaceMap) -> Coverage:
    low, high, kept = np.full(3, np.inf), np.full(3, -np.inf), []
    stride, seen = 1 + run.samples(figure.position) // 3000, 0
    for _, points, _ in _contacts(run, figure):
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        kept.append(points[-seen % stride :: stride].copy())
        seen += len(points)
    if not kept:
        raise ArgumentError("nothing was touched")
    path = np.vstack(kept)
    up, vertices = _surface(run, path, figure.radius)
    across = [axis for axis in range(3) if axis != up]
    corner = low[across] - 1.2 * figure.radius
    extent = high[across] + 1.2 * figure.radius - corner
    cell = float(max(extent.max() / _CELLS, figure.radius / 12))
    shape = tuple((extent / cell).astype(int) + 1)

    count, total, height = np.zeros((3, *shape))
    first = np.full(shape, np.inf)
    for times, points, values in _contacts(run, figure):
        cells = tuple(((points[:, across] - corner) / cell).astype(int).T)
        for grid, added in ((count, 1.0), (total, values), (height, points[:, up])):
            np.add.at(grid, cells, added)
        np.minimum.at(first, cells, times)

    reach = round(figure.radius / cell)
    pad = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= reach + 0.3
    count, total, height = (
        ndimage.convolve(grid, pad, mode="constant") for grid in (count, total, height)
    )
    count[count == 0] = np.nan
    first = ndimage.minimum_filter(first, footprint=pad, mode="constant", cval=np.inf)
    try:
        rim = ConvexHull(vertices[:, across]).vertices
        outline = vertices[np.r_[rim, rim[0]]][:, across]
    except (QhullError, ValueError):
        outline = np.empty((0, 2))
    axes = (across[0], across[1], up)
    return Coverage(
        figure, axes, corner, cell, total / count, first, height / count, path[:, across], outline
    )


def describe(coverage: Coverage) -> str:
    figure, touched = coverage.figure, coverage.mean[np.isfinite(coverage.mean)]
    return (
        f"{figure.caption} Seen along {'xyz'[coverage.axes[2]]}. Each place shows the mean over "
        "the "
        f"time that a pad of {1000 * figure.radius:.3g} mm radius covered it: from "
        f"{touched.min():.3g} "
        f"to {touched.max():.3g} {figure.unit}, over {1e4 * touched.size * coverage.cell**2:,.0f} "
        "cm²."
    ).strip()


def map_data(coverage: Coverage) -> dict[str, Any]:
    """The map as Plotly takes it."""
    low, high = coverage.color_range
    x0, y0 = (coverage.corner + coverage.cell / 2).tolist()
    heat = {"type": "heatmap", "z": coverage.mean.T, "zmin": low, "zmax": high, "name": ""}
    heat |= {"x0": x0, "y0": y0, "dx": coverage.cell, "dy": coverage.cell, "hoverongaps": False}
    heat["colorscale"] = [[at / (len(SCALE) - 1), color] for at, color in enumerate(SCALE)]
    heat["colorbar"] = {
        "title": {"text": plots.plain(coverage.figure.unit)},
        "thickness": 12,
        "outlinewidth": 0,
    }
    lines = [
        {
            "x": xy[:, 0],
            "y": xy[:, 1],
            "name": name,
            "mode": "lines",
            "hoverinfo": "skip",
            "line": line,
        }
        for name, xy, line in (
            ("edge of the surface", coverage.outline, {"color": "#98a2b3", "width": 1.5}),
            ("centre of the pad", coverage.path, {"color": "rgba(28,36,48,0.45)", "width": 0.8}),
        )
        if len(xy)
    ]
    x_axis, y_axis = (
        plots.axis(f"{'xyz'[axis]} (m)", zeroline=False) for axis in coverage.axes[:2]
    )
    extent = np.ptp(np.vstack([coverage.path, coverage.outline]), axis=0)
    if extent[1] > extent[0]:  # The long side lies along the page.
        heat |= {"z": coverage.mean, "x0": y0, "y0": x0}
        lines = [line | {"x": line["y"], "y": line["x"]} for line in lines]
        x_axis, y_axis = y_axis, x_axis | {"autorange": "reversed"}
    style = plots.layout(420, xaxis=x_axis, yaxis=y_axis | {"scaleanchor": "x"}, showlegend=True)
    return {"data": [heat, *lines], "layout": style}
