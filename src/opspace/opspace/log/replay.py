"""Runs the control law again on a run's inputs, and compares the commands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import opspace
from opspace.errors import FileError
from opspace.log.declarations import Series
from opspace.log.messages import Array
from opspace.log.run import Run, column_slices, columns_of


@dataclass
class Comparison:
    """`largest` has the largest difference in each output. Replay ends where ticks were lost."""

    largest: dict[str, float]
    ticks: int = 0
    first_difference: int | None = None


def _inputs(columns: dict[str, Series]) -> list[tuple[str, int]]:
    return [(name, column.size) for name, column in columns.items() if name.startswith("input.")]


def _difference(recorded: Array, repeated: Array) -> Array:
    """The largest in each row. NaN equals NaN, and differs infinitely from a number."""
    same = (recorded == repeated) | (np.isnan(recorded) & np.isnan(repeated))
    with np.errstate(invalid="ignore"):
        gaps = np.where(same, 0.0, np.abs(recorded - repeated))
    return np.asarray(np.where(np.isnan(gaps), np.inf, gaps).max(axis=1, initial=0.0))


def replay(run: Run, progress: Callable[[int], None] = lambda ticks: None) -> Comparison:
    controller = run.controller()
    columns = {column.name: column for column in columns_of(controller)}
    if _inputs(columns) != _inputs(run.columns):
        raise FileError(f"opspace {run.version} recorded other inputs than this version takes")
    theirs, ours = column_slices(run.columns.values()), column_slices(columns.values())
    outputs = [
        name
        for name, column in run.columns.items()
        if name.startswith("output.") and name in columns and columns[name].size == column.size
    ]
    if not outputs:
        raise FileError(f"opspace {run.version} recorded none of this version's outputs")
    comparison = Comparison(dict.fromkeys(outputs, 0.0))
    # Versions differ in their signals, so the inputs go into a row of this version's width.
    input_size = sum(size for _, size in _inputs(columns))
    row = np.zeros(sum(column.size for column in columns.values()))

    controller.start_recording()
    requests = run.requests()
    request = next(requests, None)
    step = max(1, min(500, int(run.rate / 2)))
    for first, block in run.rows():
        if first != comparison.ticks:
            break
        for recorded in np.split(block, range(step, len(block), step)):
            for tick, inputs in enumerate(recorded[:, :input_size], comparison.ticks):
                while request is not None and request[0] <= tick:
                    _send(controller, *request)
                    request = next(requests, None)
                row[:input_size] = inputs
                controller.replay(row)
            repeated, _ = controller.drain()
            differs = np.zeros(len(recorded), dtype=bool)
            for name in outputs:
                gaps = _difference(recorded[:, theirs[name]], repeated[:, ours[name]])
                comparison.largest[name] = max(comparison.largest[name], float(gaps.max()))
                differs |= gaps > 0
            if comparison.first_difference is None and differs.any():
                comparison.first_difference = comparison.ticks + int(differs.argmax())
            comparison.ticks += len(recorded)
            progress(len(recorded))
    return comparison


def _send(controller: opspace.Controller, tick: int, name: str, values: Array) -> None:
    try:
        controller.send(name, values)
    except opspace.OpspaceError as error:
        raise FileError(
            f"the request recorded before tick {tick} is now refused: {error}"
        ) from error
