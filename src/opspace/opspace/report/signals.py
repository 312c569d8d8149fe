"""Plots that any log can have, from the controller's own columns."""

from collections.abc import Iterator

import numpy as np

from opspace.collision.shapes import CLEARANCE
from opspace.log import Curve, Plot, Run, Series

_AXES = ("x", "y", "z")
_WRENCH = ("fx", "fy", "fz", "mx", "my", "mz")
_POSE = (*_AXES, "qx", "qy", "qz", "qw")
_SPATIAL = (*_AXES, "about x", "about y", "about z")
_NOT_QUANTITIES = ("time", "collision.nearest", "collision.blocking")
_COMMANDS = {
    "effort": ("output.effort", "Commanded efforts"),
    "velocity": ("output.velocity", "Commanded velocities"),
    "position": ("output.position", "Commanded positions"),
}


def _labels(run: Run, column: Series) -> tuple[str, ...]:
    if len(column.labels) == column.size:
        return column.labels
    if column.unit == "N, N m" and column.size % 6 == 0:
        return _WRENCH * (column.size // 6)
    if ", " in column.unit and column.size in (6, 7):
        return _POSE if column.size == 7 else _SPATIAL
    if column.name == "output.base_velocity" and column.size == 3:
        return ("x", "y", "yaw")
    if " or " in column.unit and column.size == len(run.joints):
        return tuple(run.joints)
    return (column.name,) if column.size == 1 else tuple(map(str, range(column.size)))


def _plot(run: Run, name: str, title: str, caption: str = "") -> Plot:
    column = run.columns[name]
    curves = [Curve(name, label, index) for index, label in enumerate(_labels(run, column))]
    return Plot(title, curves, column.unit, caption=caption)


def _task_plots(run: Run, task: str) -> Iterator[Plot]:
    def has(signal: str) -> bool:
        return f"{task}.{signal}" in run.columns and run.columns[f"{task}.{signal}"].size == 6

    if has("wrench") and run.columns.get("input.wrench", Series("", 0)).size:
        curves = [Curve(f"{task}.wrench", _WRENCH[axis], axis) for axis in range(3)]
        if has("reference_wrench"):
            pressed = str(run.config.get(f"{task}.force_axes", "")) or "fx fy fz"
            curves += [
                Curve(f"{task}.reference_wrench", f"target {_WRENCH[axis]}", axis, style="dashed")
                for axis in range(3)
                if _WRENCH[axis] in pressed
            ]
        yield Plot(f"{task}: force", curves, "N", caption="Robot on surface, in the task frame.")
    if has("pose_error"):
        caption = "The reference less the pose that the encoders and the model give."
        for title, first, unit in (("position", 0, "mm"), ("orientation", 3, "mrad")):
            curves = [
                Curve(f"{task}.pose_error", _SPATIAL[at], at) for at in range(first, first + 3)
            ]
            yield Plot(f"{task}: {title} error", curves, unit, 1000.0, caption=caption)


def _clearance_plot(run: Run) -> Iterator[Plot]:
    if "collision.clearance" in run.columns:
        curves = [Curve("collision.clearance", "least clearance")]
        caption = (
            "From any of the robot's shapes to another, to an obstacle or to a wall. The lines "
            "mark contact and the configured clearance, which does not apply to walls."
        )
        kept = run.config.get("collision.clearance", CLEARANCE)
        band = (0.0, 1000.0 * kept) if isinstance(kept, int | float) and np.isfinite(kept) else None
        yield Plot("Least clearance", curves, "mm", 1000.0, band, caption)


def main_plots(run: Run) -> list[Plot]:
    """Each task's force and errors, the clearance, the drive's commands and the joints' speeds."""
    tasks = [name.removesuffix(".pose") for name in run.columns if name.endswith(".pose")]
    plots = [plot for task in tasks for plot in _task_plots(run, task)]
    plots += _clearance_plot(run)
    for name, title in (
        _COMMANDS.get(str(run.config.get("drive")), _COMMANDS["effort"]),
        ("output.base_velocity", "Commanded base velocity"),
        ("input.velocity", "Measured joint speeds"),
    ):
        if name in run.columns and run.columns[name].size:
            plots.append(_plot(run, name, title))
    return plots


def all_plots(run: Run) -> list[Plot]:
    return [
        _plot(run, name, name, _codes(column))
        for name, column in run.columns.items()
        if column.size and name not in _NOT_QUANTITIES
    ]


def _codes(column: Series) -> str:
    if column.size == 1 < len(column.labels):
        return ", ".join(f"{code} {label}" for code, label in enumerate(column.labels))
    return ""
