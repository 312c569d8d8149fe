"""Runs the control law again on a run's inputs, and compares the commands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import opspace
from opspace.errors import FileError
from opspace.log.declarations import Series
from opspace.log.messages import Array
from opspace.log.run import Run, column_slices, columns_of

FAULT = "output.fault"


@dataclass
class Comparison:
    """`largest` has the largest difference in each output. Replay ends where ticks were lost.

    Faults differ infinitely or not at all. `first_other_fault` is the first tick at which they do,
    with the recorded fault's name and the repeated one's.
    """

    largest: dict[str, float]
    ticks: int = 0
    first_difference: int | None = None
    first_other_fault: tuple[int, str, str] | None = None


def _inputs(run: Run, columns: dict[str, Series]) -> list[str]:
    """The recorded inputs. This version may take more, which then count as not measured."""
    names = [name for name, each in run.columns.items() if name.startswith("input.") and each.size]
    for name in names:
        if name not in columns or columns[name].size != run.columns[name].size:
            raise FileError(f"opspace {run.version} recorded {name}, which this one cannot take")
    if not names:
        raise FileError(f"opspace {run.version} recorded none of this version's inputs")
    return names


def _fault_names(column: Series, codes: Array) -> NDArray[np.str_]:
    """A fault's code is only its place in one version's list. Code 0 is no fault in all."""
    names = {0.0: "none"} | dict(enumerate(column.labels[1:], 1))
    return np.array([names.get(code, f"number {code:g}") for code in codes[:, 0]])


def _difference(recorded: Array, repeated: Array) -> Array:
    """The largest in each row. NaN equals NaN, and differs infinitely from a number."""
    same = (recorded == repeated) | (np.isnan(recorded) & np.isnan(repeated))
    with np.errstate(invalid="ignore"):
        gaps = np.where(same, 0.0, np.abs(recorded - repeated))
    return np.asarray(np.where(np.isnan(gaps), np.inf, gaps).max(axis=1, initial=0.0))


def replay(run: Run, progress: Callable[[int], None] = lambda ticks: None) -> Comparison:
    controller = run.controller()
    columns = {column.name: column for column in columns_of(controller)}
    inputs = _inputs(run, columns)
    theirs, ours = column_slices(run.columns.values()), column_slices(columns.values())
    outputs = [
        name
        for name, column in run.columns.items()
        if name.startswith("output.") and name in columns and columns[name].size == column.size
    ]
    if not outputs:
        raise FileError(f"opspace {run.version} recorded none of this version's outputs")
    comparison = Comparison(dict.fromkeys(outputs, 0.0))
    width = sum(column.size for column in columns.values())

    controller.start_recording()
    requests = run.requests()
    request = next(requests, None)
    step = max(1, min(500, int(run.rate / 2)))
    for first, block in run.rows():
        if first != comparison.ticks:
            break
        for recorded in np.split(block, range(step, len(block), step)):
            rows = np.full((len(recorded), width), np.nan)  # Versions lay out a row differently.
            for name in inputs:
                rows[:, ours[name]] = recorded[:, theirs[name]]
            for tick, row in enumerate(rows, comparison.ticks):
                while request is not None and request[0] <= tick:
                    _send(controller, *request)
                    request = next(requests, None)
                controller.replay(row)
            repeated, _ = controller.drain()
            differs = np.zeros(len(recorded), dtype=bool)
            for name in outputs:
                old, new = recorded[:, theirs[name]], repeated[:, ours[name]]
                if name == FAULT:
                    names = _fault_names(run.columns[name], old), _fault_names(columns[name], new)
                    gaps = _compare_faults(comparison, *names)
                else:
                    gaps = _difference(old, new)
                comparison.largest[name] = max(comparison.largest[name], float(gaps.max()))
                differs |= gaps > 0
            if comparison.first_difference is None and differs.any():
                comparison.first_difference = comparison.ticks + int(differs.argmax())
            comparison.ticks += len(recorded)
            progress(len(recorded))
    return comparison


def _compare_faults(comparison: Comparison, old: NDArray[np.str_], new: NDArray[np.str_]) -> Array:
    differs = old != new
    if comparison.first_other_fault is None and differs.any():
        at = int(differs.argmax())
        comparison.first_other_fault = (comparison.ticks + at, str(old[at]), str(new[at]))
    return np.where(differs, np.inf, 0.0)


def _send(controller: opspace.Controller, tick: int, name: str, values: Array) -> None:
    try:
        controller.send(name, values)
    except opspace.OpspaceError as error:
        raise FileError(
            f"the request recorded before tick {tick} is now refused: {error}"
        ) from error
