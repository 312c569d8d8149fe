"""`opspace init`."""

from pathlib import Path
from typing import Annotated

import typer
from opspace.cli._options import StartPose, XacroArguments, parse_mappings, parse_pose


def init(
    urdf: Annotated[Path, typer.Argument(help="Your robot's URDF or xacro file.")],
    frame: Annotated[str, typer.Option(help="The link to control: the tool's tip.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path(),
    start: StartPose = None,
    arguments: XacroArguments = None,
    seed: Annotated[int, typer.Option(min=0, help="Draws the plant's imperfections.")] = 0,
    mobile: Annotated[
        bool | None,
        typer.Option(
            "--mobile/--fixed",
            help="Whether it stands on a holonomic base. One that the description lacks is added.",
            show_default="as the description looks",
        ),
    ] = None,
) -> None:
    """Write a configuration, a launch file and an example for a robot, and simulate them."""
    from opspace_sim.starter.command import initialise

    pose, mappings = parse_pose(start), parse_mappings(arguments)
    if not initialise(urdf, frame, out, pose, mappings, seed, mobile):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(init)
