"""`opspace bench`."""

import json
from typing import Annotated

import typer
from opspace.cli import console
from rich.table import Table

_COLUMNS = {
    "median_us": "Median",
    "p999_us": "99.9%",
    "worst_us": "Worst",
    "costliest_us": "Costliest",
    "floor_us": "Floor",
    "ratio": "Ratio",
    "python_us": "Python",
}


def bench(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    seconds: Annotated[float, typer.Option(min=0.1, max=30, help="Of each recorded run.")] = 8.0,
) -> None:
    """Time the servo tick, with all safety stages on, beside Pinocchio's dynamics alone."""
    from opspace_sim.benchmark import benchmark

    results = benchmark(seconds)
    if as_json:
        print(json.dumps(results, indent=2))
        return
    table = Table("Case", "Joints", *_COLUMNS.values(), title="Microseconds a tick", box=None)
    for case in results["cases"] + results["growth"]:
        table.add_row(case["name"], str(case["joints"]), *(f"{case[k]:.2f}" for k in _COLUMNS))
    console.print(table)
    console.print(
        "Floor: Pinocchio's inertia matrix, bias forces and one Jacobian. Ratio: median over floor."
        "\nWorst includes the operating system's interruptions; costliest is the slowest tick"
        " without them.\nPython: the median when called from Python."
    )


def register(app: typer.Typer) -> None:
    app.command()(bench)
