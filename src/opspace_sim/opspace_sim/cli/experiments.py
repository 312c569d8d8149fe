"""`opspace list` and `opspace run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from opspace.cli import console
from opspace.errors import OpspaceError
from rich.table import Table

if TYPE_CHECKING:
    from opspace_sim.experiment import Experiment


def register(app: typer.Typer) -> None:
    app.command("list")(list_experiments)
    app.command("run")(run)


def _gain_count(experiment: "Experiment") -> str:
    try:
        return str(len(experiment.hand_set_gains()))
    except (OpspaceError, OSError, ImportError):  # `opspace run` says why; the list goes on.
        return "?"


def list_experiments(
    scales: Annotated[
        bool, typer.Option("--scales", help="List what `run --set plant.NAME=FACTOR` scales.")
    ] = False,
) -> None:
    """List the experiments."""
    from opspace_sim.experiment import experiments
    from opspace_sim.scales import SCALES

    known = experiments()
    table = Table(box=None, show_header=not scales, pad_edge=False)
    table.add_column("Experiment", no_wrap=True, style="bold")
    if scales:
        for name, meaning in SCALES.items():
            table.add_row(f"plant.{name}", meaning)
    else:
        table.add_column("Hand-set\ngains", justify="right")
        table.add_column("Summary")
        for name, experiment in sorted(known.items()):
            table.add_row(name, _gain_count(experiment), experiment.summary)
    console.print(table, soft_wrap=False)


def run(
    name: Annotated[str, typer.Argument(help="An experiment of `opspace list`, or `all`.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where results go; in a new subfolder if DIR is not empty.",
            show_default="a new folder in ./results",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Draws the plant's imperfections.")] = 0,
    trials: Annotated[
        int, typer.Option(min=1, max=10_000, help="How many seeds, from --seed on, in parallel.")
    ] = 1,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="plant.NAME scales an imperfection, experiment.NAME changes a setting, and any"
            " other key is the controller's.",
        ),
    ] = None,
    view: Annotated[bool, typer.Option("--view", help="Show the run live in a browser.")] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Trials at a time.", show_default="one a core")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for the further seeds.")
    ] = None,
) -> None:
    """Simulate an experiment and write its report. Exits with 1 if it misses a limit."""
    from opspace_sim.campaign import parse_changes, run_campaign

    seeds = range(seed, seed + trials)
    changed = parse_changes(changes or [])
    if not run_campaign(name, seeds, changed, out, view=view, jobs=jobs, cluster=cluster):
        raise typer.Exit(1)
