"""`opspace identify`: friction, payload and environment from a log or a CSV file."""

import math
from pathlib import Path
from typing import Annotated

import typer

from opspace.cli._answers import PlotFile, Sensor, XacroArguments, load_robot, show
from opspace.errors import ArgumentError

Source = Annotated[Path, typer.Argument(metavar="LOG", help="A log, or a CSV file.")]
RunName = Annotated[str | None, typer.Option(help="The run of the log. Default: the first.")]
Start = Annotated[float, typer.Option(help="Leave out what is earlier, in s.", show_default=False)]
End = Annotated[float, typer.Option(help="Leave out what is later, in s.", show_default=False)]


def friction(
    source: Source,
    model: Annotated[
        str, typer.Option(help="stribeck, coulomb, motor-load, actuator-load or position.")
    ] = "stribeck",
    joint: Annotated[
        list[str] | None, typer.Option(help="A joint to fit; repeatable. Default: all that moved.")
    ] = None,
    per_direction: Annotated[
        bool, typer.Option("--per-direction", help="Fit each direction of motion by itself.")
    ] = False,
    coupled: Annotated[
        str | None, typer.Option(help="The joint whose angle the position model depends on.")
    ] = None,
    estimate: Annotated[
        str | None,
        typer.Option(help="Fit this signal of the log, such as joint_friction.estimate."),
    ] = None,
    urdf: Annotated[
        Path | None, typer.Option(help="For a CSV file: the robot, whose dynamics are taken out.")
    ] = None,
    arg: XacroArguments = None,
    min_speed: Annotated[
        float | None, typer.Option(help="Leave out slower samples. Default: 2% of the top speed.")
    ] = None,
    settle: Annotated[
        float | None,
        typer.Option(
            help="Seconds to leave out after each start. Default: 1 with --estimate, or 0."
        ),
    ] = None,
    run: RunName = None,
    start: Start = -math.inf,
    end: End = math.inf,
    plot: PlotFile = None,
) -> None:
    """Fit a friction model to each joint, and print it as YAML."""
    from opspace.identify import friction_data
    from opspace.identify.friction_answer import Options, friction_answer
    from opspace.identify.recording import Span, is_log

    span = Span(run, start, end)
    if is_log(source):
        if urdf is not None:
            raise ArgumentError("a log holds its own robot; --urdf is for CSV files")
        data = friction_data.from_log(source, span, estimate)
    elif estimate is not None:
        raise ArgumentError(
            "--estimate names a signal of a log; in a CSV file, call the column friction"
        )
    else:
        robot = None if urdf is None else load_robot(urdf, arg)
        data = friction_data.from_table(source, span, robot)
    if settle is None:
        settle = 0.0 if estimate is None else 1.0
    options = Options(model, joint or [], coupled, per_direction, settle, min_speed)
    show(friction_answer(data, options), plot)


def payload(
    source: Source,
    sensor: Sensor = "force_sensor",
    run: RunName = None,
    start: Start = -math.inf,
    end: End = math.inf,
    plot: PlotFile = None,
) -> None:
    """Find the tool's mass and centre of mass, and the sensor's bias, from a few poses at rest."""
    from opspace.identify.recording import Span
    from opspace.identify.sensor_answers import payload_answer

    show(payload_answer(source, Span(run, start, end), sensor), plot)


def environment(
    source: Source,
    sensor: Sensor = "force_sensor",
    run: RunName = None,
    start: Start = -math.inf,
    end: End = math.inf,
    plot: PlotFile = None,
) -> None:
    """Find a surface's stiffness and damping from a slow press and a step in force."""
    from opspace.identify.recording import Span
    from opspace.identify.sensor_answers import environment_answer

    show(environment_answer(source, Span(run, start, end), sensor)[1], plot)


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Parameters from a log or CSV, as YAML to paste."
    )
    for command in (friction, payload, environment):
        group.command()(command)
    app.add_typer(group, name="identify")
