"""`opspace envelope`."""

from pathlib import Path
from typing import Annotated

import typer
from opspace.cli import console

from opspace import ArgumentError, ConfigError


def _names(texts: list[str] | None) -> list[str] | None:
    names = [name.strip() for text in texts or () for name in text.split(",")]
    return list(dict.fromkeys(names)) or None


def envelope(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="What `init` wrote, to try in place of the twins."),
    ] = None,
    twins: Annotated[
        list[str] | None,
        typer.Option(
            "--twin",
            metavar="NAMES",
            help="Only these, between commas: franka, ur-effort, ur-position, ur-velocity, ur-cb3,"
            " xarm.",
        ),
    ] = None,
    trials: Annotated[
        list[str] | None,
        typer.Option(
            "--trial",
            metavar="NAMES",
            help="Only these, between commas: step, circle, shove, soft, firm, hard, no-sensor.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 0,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="How many seeds.")] = 10,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="plant.NAME scales an imperfection, and any other key is the controller's.",
        ),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Passed to `init`; `none` makes it guess.")
    ] = None,
    basic: Annotated[
        bool,
        typer.Option("--basic", help="Try the basic configuration, which must not fail silently."),
    ] = False,
    commission: Annotated[
        bool, typer.Option("--commission", help="Commission each seed's twin before its trials.")
    ] = False,
    baselines: Annotated[bool, typer.Option(help="Run the hand-tuned laws too.")] = True,
    log: Annotated[
        bool, typer.Option("--log", help="Keep a log and a report of each trial's worst seed.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where results go; in a new subfolder if DIR is not empty.",
            show_default="a new folder in ./results",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Runs at a time.", show_default="one a core")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run them on.")
    ] = None,
) -> None:
    """Try the controller on twins of common arms. Exits with 1 if it misses a limit."""
    from rich.progress import Progress

    from opspace_sim.campaign import parse_changes
    from opspace_sim.commission import commissioned
    from opspace_sim.envelope import TWINS, folder_subject, print_envelope, survey, twin_subject
    from opspace_sim.errors import SimulationError
    from opspace_sim.results import default_folder, new_folder, write_json

    if folder and (twins or preset):
        raise ArgumentError("--twin and --preset are for the twins; DIR has its own robot")
    if basic and preset:
        raise ArgumentError("--basic uses no preset")
    if basic and commission:
        raise ArgumentError("--basic is the configuration without any measured figure")
    changed, chosen = parse_changes(changes or []), _names(trials)
    if folder:
        subjects = [folder_subject(folder, basic)]
    else:
        subjects = [twin_subject(name, preset, basic) for name in _names(twins) or TWINS]
    pairs = survey.plan_envelope(subjects, chosen, changed)
    results = new_folder(out) if out else default_folder("envelope")
    with Progress(console=console, transient=True) as bars:
        bar = bars.add_task("Simulating")
        document = survey.run_envelope(
            subjects,
            chosen,
            range(seed, seed + seeds),
            changed,
            baselines=baselines,
            commission=commission,
            jobs=jobs,
            cluster=cluster,
            progress=lambda done, total: bars.update(bar, completed=done, total=total),
        )
    write_json(results / "envelope.json", document | {"preset": preset})
    print_envelope(document)
    for (subject, trial), entry in zip(pairs, document["trials"], strict=True) if log else ():
        worst = survey.worst_seed(entry, document["seeds"])
        try:
            keys = (commissioned(subject, worst) if commission else {}) | changed
            survey.keep_log(subject, trial, worst, keys, results / f"{subject.name}-{trial}")
        except (ConfigError, SimulationError):
            console.print(f"{subject.name}, {trial} did not run, and has no log.")
    console.print(f"Results: {results.resolve()}")
    if not document["passed"]:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(envelope)
