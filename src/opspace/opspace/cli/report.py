"""`opspace report`."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from opspace.cli import console


def report(
    log: Annotated[Path, typer.Argument(help="A log, or a folder that holds one.")],
    out: Annotated[
        Path | None, typer.Option(help="The file to write. Default: a new one beside the log.")
    ] = None,
) -> None:
    """Diagnose a log, simulated or real, and write its report as one HTML file."""
    from opspace.log import Log
    from opspace.report import write_report
    from opspace.report.findings import MAX_SHOWN, NONE_FOUND

    opened = Log(log)
    if out is None:
        stem = "report" if opened.path.stem == "log" else opened.path.stem
        names = (f"{stem}-{number}.html" if number > 1 else f"{stem}.html" for number in count(1))
        out = next(path for path in map(opened.path.with_name, names) if not path.exists())
    findings = write_report(opened, out)
    for finding in findings[:MAX_SHOWN]:
        console.print(f"{finding}\n")
    if len(findings) > MAX_SHOWN:
        console.print(f"{len(findings) - MAX_SHOWN} more findings are left out.")
    elif not findings and any(run.ticks for run in opened.runs):
        console.print(NONE_FOUND)
    if not opened.complete:
        console.print("The log was cut short or is damaged; the report shows what came before.")
    console.print(f"Report: {out}")


def register(app: typer.Typer) -> None:
    app.command()(report)
