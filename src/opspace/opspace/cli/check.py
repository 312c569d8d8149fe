"""`opspace check`."""

from pathlib import Path
from typing import Annotated

import typer

from opspace.cli import console
from opspace.cli._options import (
    StartPose,
    XacroArguments,
    parse_mappings,
    parse_pose,
    print_findings,
)


def check(
    urdf: Annotated[Path, typer.Argument(help="A URDF or xacro file.")],
    config: Annotated[Path | None, typer.Argument(help="A controller's YAML file.")] = None,
    frame: Annotated[
        str | None, typer.Option(help="The tool's frame, when there is no configuration.")
    ] = None,
    start: StartPose = None,
    arguments: XacroArguments = None,
) -> None:
    """Say what would go wrong with a robot or configuration. Exit 1 if it would not work."""
    from opspace.check import Level
    from opspace.check import check as find

    findings = find(
        urdf, config, frame=frame, start=parse_pose(start), mappings=parse_mappings(arguments)
    )
    print_findings(findings)
    errors, warnings = (
        sum(each.level is level for each in findings) for level in (Level.ERROR, Level.WARNING)
    )
    console.print(f"{errors} error{'s' * (errors != 1)}, {warnings} warning{'s' * (warnings != 1)}")
    raise typer.Exit(1 if errors else 0)


def register(app: typer.Typer) -> None:
    app.command()(check)
