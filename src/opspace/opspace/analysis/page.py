"""Plots of effective mass, effective inertia and distance from singularity."""

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from opspace.analysis.inertia import ANGULAR, LINEAR, along, inverse_task_inertia
from opspace.analysis.singularity import nearest_singularity
from opspace.errors import ArgumentError
from opspace.log import Curve, Plot
from opspace.report import Table, write_page
from opspace.robot import Array, Robot

MAX_POSES = 2000
PARTS = (("mass", "kg", LINEAR), ("inertia", "kg m²", ANGULAR))


def write_analysis(path: str | PathLike[str], robot: Robot, q: ArrayLike, frame: str) -> None:
    """Write a new HTML page on one configuration, or on a path of them, one a row of `q`."""
    try:
        poses = np.asarray(q, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"q must be numbers: {error}") from None
    if poses.ndim == 2 and not 0 < len(poses) <= MAX_POSES:
        raise ArgumentError(f"a path has 1 to {MAX_POSES} configurations, not {len(poses)}")
    items = _path(robot, poses, frame) if poses.ndim == 2 else _pose(robot, poses, frame)
    write_page(path, f"Inertia and singularity at {frame}", items)


def _extremes(inverse: Array) -> tuple[Array, Array]:
    """The principal effective masses, lightest first, and their directions as rows."""
    directions = np.linalg.eigh(inverse)[1].T[::-1]
    return np.asarray(along(inverse, directions)), directions


def _text(vector: Array) -> str:
    return ", ".join(f"{value:g}" for value in np.round(vector, 3) + 0.0)


def _pose(robot: Robot, q: Array, frame: str) -> list[str | Table | Plot]:
    inverse = inverse_task_inertia(robot, q, frame)
    near = nearest_singularity(robot, q, frame)
    rows = [
        ["smallest singular value", near.singular_value, _text(near.direction)],
        ["manipulability", near.manipulability, ""],
        ["distance from singularity (rad)", near.distance, ""],
    ]
    plots = []
    angles = np.linspace(0, 2 * np.pi, 721)
    for name, unit, part in PARTS:
        values, directions = _extremes(inverse[part, part])
        rows.append([f"least effective {name} ({unit})", values[0], _text(directions[0])])
        rows.append([f"greatest effective {name} ({unit})", values[2], _text(directions[2])])
        curves = []
        for first, second in ((0, 1), (0, 2), (1, 2)):
            circle = np.zeros((len(angles), 3))
            circle[:, first], circle[:, second] = np.cos(angles), np.sin(angles)
            radius = np.asarray(along(inverse[part, part], circle))
            radius[radius > 100 * values[0]] = np.nan
            x, y = radius * np.cos(angles), radius * np.sin(angles)
            curves.append(Curve(x=x, y=y, label=f"{'xyz'[first]} across, {'xyz'[second]} up"))
        caption = (
            f"The distance from the centre is the effective {name} in that direction, in three "
            "planes of the root frame. Values above 100 times the least are left out."
        )
        title = f"Effective {name} by direction"
        plots.append(Plot(title, curves, unit=unit, x_label=unit, equal_axes=True, caption=caption))
    table = Table(["quantity", "value", "direction, in the root frame's axes"], rows)
    return [f"At q = ({_text(q)}).", table, *plots]


def _path(robot: Robot, poses: Array, frame: str) -> list[str | Table | Plot]:
    inverses = [inverse_task_inertia(robot, q, frame) for q in poses]
    near = [nearest_singularity(robot, q, frame) for q in poses]
    index = np.arange(len(poses))

    def plot(title: str, unit: str, series: dict[str, ArrayLike], caption: str = "") -> Plot:
        curves = [
            Curve(x=index, y=np.where(np.isfinite(y), y, np.nan), label=label)
            for label, y in series.items()
        ]
        return Plot(title, curves, unit=unit, x_label="configuration", caption=caption)

    values = [each.singular_value for each in near]
    items: list[str | Table | Plot] = [
        f"Of {len(poses)} configurations, number {np.argmin(values)} is nearest to a singularity.",
        plot(
            "Distance from singularity", "rad", {"in joint space": [each.distance for each in near]}
        ),
        plot("Smallest singular value", "", {"of the Jacobian": values}),
    ]
    for name, unit, part in PARTS:
        sizes = np.array([_extremes(inverse[part, part])[0] for inverse in inverses])
        sizes[sizes > 100 * sizes[:, :1]] = np.nan
        series = dict(zip(("least", "middle", "greatest"), sizes.T, strict=True))
        caption = (
            "Along the three principal directions. Values above 100 times the least are left out."
        )
        items.append(plot(f"Effective {name}", unit, series, caption))
    return items
