"""`opspace replay`."""

from pathlib import Path
from typing import Annotated

import typer

from opspace import __version__
from opspace.cli import console
from opspace.errors import ArgumentError, FileError


def replay(
    log: Annotated[Path, typer.Argument(help="A log, or a folder that holds one.")],
    tolerance: Annotated[
        float, typer.Option(help="The largest difference to accept, in each command's unit.")
    ] = 0.0,
) -> None:
    """Run the control law again on a log's inputs. Exit 1 if its commands differ."""
    from rich.progress import Progress

    from opspace.log import Log
    from opspace.log.replay import FAULT
    from opspace.log.replay import replay as replay_run

    if not tolerance >= 0:
        raise ArgumentError(f"--tolerance must be zero or more, not {tolerance}")
    opened = Log(log)
    runs = [run for run in opened.runs if run.ticks]
    if not runs:
        raise FileError(f"{opened.path} holds no tick of a controller")
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Replaying", total=sum(run.ticks for run in runs))
        comparisons = [replay_run(run, lambda ticks: progress.advance(bar, ticks)) for run in runs]

    passed = True
    for run, found in zip(runs, comparisons, strict=True):
        name = f"{run.name or f'run {opened.runs.index(run) + 1}'}: " if len(runs) > 1 else ""
        if found.first_difference is None:
            console.print(f"{name}{found.ticks:,} ticks, every command identical")
        else:
            tick = found.first_difference
            console.print(f"{name}commands differ from tick {tick:,} of {found.ticks:,}, by up to")
            for output, largest in found.largest.items():
                if largest and output != FAULT:
                    console.print(f"  {largest:.3g} in {output}")
            if found.first_other_fault:
                tick, old, new = found.first_other_fault
                console.print(f"  another fault from tick {tick:,}: {new}, where the log has {old}")
            if run.version != __version__:
                console.print(f"  The log was recorded by opspace {run.version}, another version.")
        if run.lost_ticks:
            console.print(f"  Replay ends there: {run.lost_ticks:,} ticks were lost in recording.")
        passed &= not run.lost_ticks and max(found.largest.values()) <= tolerance
    if not opened.complete:
        console.print("The log was cut short or is damaged; all that came before was replayed.")
    raise typer.Exit(0 if passed else 1)


def register(app: typer.Typer) -> None:
    app.command()(replay)
