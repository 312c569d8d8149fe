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
            help="Whether it stands on a mobile base. One that the description lacks is added.",
            show_default="as the description looks",
        ),
    ] = None,
    drive: Annotated[
        str | None,
        typer.Option(
            help="What the joints take: effort, position or velocity.",
            show_default="the preset's, or the best that the description offers",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Of the servo tick.", show_default="the preset's, or 1000"),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="franka, ur, ur-cb3, iiwa, gen3, position or none: what the arm's driver does.",
            show_default="recognised from the description",
        ),
    ] = None,
    srdf: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A MoveIt SRDF, whose disabled pairs are not kept apart."
        ),
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            metavar="LINK",
            help="Where a force sensor of your own sits.",
            show_default="the driver's own wrench, or a sensor at the frame",
        ),
    ] = None,
) -> None:
    """Write a configuration, a launch file and an example for a robot, and simulate them."""
    from opspace_sim.starter.command import initialise
    from opspace_sim.starter.source import Choices

    pose, mappings = parse_pose(start), parse_mappings(arguments)
    choices = Choices(drive, rate, preset, srdf, sensor)
    if not initialise(urdf, frame, out, pose, mappings, seed, mobile, choices):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(init)
