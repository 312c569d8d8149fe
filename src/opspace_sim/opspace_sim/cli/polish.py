"""`opspace polish`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from opspace.cli import console
from opspace.errors import ArgumentError

if TYPE_CHECKING:
    from opspace.finishing import Plan

    from opspace_sim.finishing import Process
    from opspace_sim.twin import Twin

_PASSES, _SIMULATION = "The passes", "The simulation"


def _numbers(text: str, option: str, *counts: int) -> list[float]:
    try:
        values = [float(part) for part in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) not in counts or not all(map(math.isfinite, values)):
        wanted = " or ".join(map(str, counts))
        raise ArgumentError(f"{option} takes {wanted} numbers between commas, not '{text}'")
    return values


def _option(
    metavar: str, text: str, panel: str | None = None, default: str | bool = True
) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=default)


def polish(
    part: Annotated[
        Path, typer.Argument(help="STL, OBJ, PLY or STEP; or a cloud as PLY, PCD, XYZ or CSV.")
    ],
    robot: Annotated[Path, _option("DIR", "What `init` wrote.")],
    at: Annotated[str, _option("X,Y,Z", "Where the part's origin stands, in metres.")],
    force: Annotated[float, _option("N", "With which the pad presses.")],
    pad_radius: Annotated[float, _option("M", "In metres.")],
    units: Annotated[
        str | None, _option("UNIT", "Of the file: m, cm, mm or in.", None, "m")
    ] = None,
    tool_length: Annotated[
        float, _option("M", "From the tool's frame, such as a flange, to the pad's face.")
    ] = 0.0,
    rpy: Annotated[str, _option("R,P,Y", "How the part is turned, in degrees.")] = "0,0,0",
    base: Annotated[
        str | None, _option("X,Y,YAW", "Where a mobile base stands, in metres and degrees.")
    ] = None,
    out: Annotated[
        Path | None,
        _option("DIR", "In a new subfolder, if DIR is not empty.", None, "a folder in ./results"),
    ] = None,
    plan_only: Annotated[
        bool, typer.Option("--plan-only", help="Plan and check, but do not simulate.")
    ] = False,
    region: Annotated[
        str | None,
        _option("BOX", "X0,Y0,X1,Y1 or X0,Y0,Z0,X1,Y1,Z1: metres, in the part's frame.", _PASSES),
    ] = None,
    facing: Annotated[str, _option("X,Y,Z", "The side that is worked.", _PASSES)] = "0,0,1",
    max_slope: Annotated[float, _option("DEG", "Steeper surface is left out.", _PASSES)] = 45.0,
    direction: Annotated[
        float | None, _option("DEG", "From the root's x axis.", _PASSES, "the longest way")
    ] = None,
    spacing: Annotated[
        float | None, _option("M", "The most between passes.", _PASSES, "the pad's radius")
    ] = None,
    margin: Annotated[
        float | None, _option("M", "From the pad's centre to edges.", _PASSES, "the pad's radius")
    ] = None,
    speed: Annotated[float, _option("M/S", "Along the passes.", _PASSES)] = 0.05,
    tolerance: Annotated[float, _option("M", "How far off the part may be.", _PASSES)] = 0.003,
    pad_stiffness: Annotated[float, _option("N/M", "Of the whole pad.", _SIMULATION)] = 1e4,
    pad_speed: Annotated[float, _option("M/S", "Of the abrasive.", _SIMULATION)] = 2.0,
    preston: Annotated[float, _option("M2/N", "Preston's coefficient.", _SIMULATION)] = 1e-10,
    seed: Annotated[
        int,
        typer.Option(
            min=0, help="Draws the twin and the part's error.", rich_help_panel=_SIMULATION
        ),
    ] = 0,
) -> None:
    """Plan, check and simulate the finishing of a part. Exits with 1 on a problem or a miss."""
    from opspace.finishing import Settings, plan_job, plan_passes, read_part
    from scipy.spatial.transform import Rotation

    from opspace_sim.envelope import folder_subject
    from opspace_sim.finishing import Process, arm_of

    settings = Settings(
        force,
        pad_radius,
        speed=speed,
        spacing=spacing,
        margin=margin,
        region=None if region is None else _numbers(region, "--region", 4, 6),
        facing=_numbers(facing, "--facing", 3),
        max_slope=math.radians(max_slope),
        direction=None if direction is None else math.radians(direction),
        tolerance=tolerance,
    )
    process = Process(pad_stiffness, preston, pad_speed)
    turn = Rotation.from_euler("xyz", _numbers(rpy, "--rpy", 3), degrees=True)
    placed = read_part(part, units).placed(_numbers(at, "--at", 3), turn.as_quat())
    subject = folder_subject(robot)
    arm, start = arm_of(subject, tool_length), subject.start.copy()
    if base is not None:
        if len(arm.base) != 3:
            raise ArgumentError("--base is for a robot on a mobile base; move the part with --at")
        x, y, yaw = _numbers(base, "--base", 3)
        start[arm.base] = x, y, math.radians(yaw)
    with console.status("Planning"):
        plan = plan_job(plan_passes(placed, settings), arm, start, from_start=False)
    console.print(plan.describe())
    if not plan.problems:
        joints = ", ".join(f"{each:.3f}" for each in plan.legs[0].joints[0])
        console.print(f"The path was checked from the joint positions {joints}.")
    if plan.problems or plan_only:
        good = _not_simulated(plan, out, seed)
    else:
        good = _simulated(plan, out, subject.twin, seed, process)
    if not good:
        raise typer.Exit(1)


def _folder(out: Path | None) -> Path:
    from opspace_sim.results import default_folder, new_folder

    return new_folder(out) if out else default_folder("polish")


def _not_simulated(plan: "Plan", out: Path | None, seed: int) -> bool:
    from opspace.finishing import suggest

    from opspace_sim.experiment import Trial
    from opspace_sim.finishing import write_plan_report
    from opspace_sim.finishing.job import judged
    from opspace_sim.results import write_json

    folder, advice = _folder(out), []
    for line in plan.notes:
        console.print(line, style="yellow")
    for line in plan.problems:
        console.print(line, style="red")
    if plan.problems:
        with console.status("Looking for a placement"):
            advice = suggest(plan).describe(mobile=bool(plan.arm.base))
        console.print("\n".join(advice))
        trial = Trial(seed, failures=list(plan.problems), notes=advice)
        write_json(folder / "metrics.json", judged(trial, {}))
    else:
        plan.write_csv(folder / "path.csv")
    write_plan_report(plan, folder / "report.html", advice)
    verdict = "It cannot be done here" if plan.problems else "The path passed its check"
    console.print(f"{verdict}. Report: {(folder / 'report.html').resolve()}")
    return not plan.problems


def _simulated(plan: "Plan", out: Path | None, twin: "Twin", seed: int, process: "Process") -> bool:
    from opspace.sequence import Sequencer
    from rich.progress import Progress

    from opspace_sim.finishing import record_job
    from opspace_sim.finishing.job import refuse_unless_simulable
    from opspace_sim.plant import Plant
    from opspace_sim.runner import Observer

    refuse_unless_simulable(plan)
    folder = _folder(out)
    with Progress(console=console, transient=True) as bars:
        bar = bars.add_task("Simulating", total=1.0)

        class Bar(Observer):
            def step(self, plant: Plant, sequencer: Sequencer) -> None:
                bars.update(bar, completed=sequencer.status.progress)

        result = record_job(plan, folder, twin, seed, process, [Bar()])
    for name, metric in result["metrics"].items():
        value = "not measured" if metric["value"] is None else f"{metric['value']:.3g}"
        unit = metric["unit"].strip("1")
        console.print(f"  {name:<20}{value:>12} {unit:<2} limit {metric['limit']:g}")
    for line in result["notes"][1:]:
        console.print(line, style="dim")
    for line in result["failures"]:
        console.print(line, style="red")
    verdict = "Passed" if result["passed"] else "Failed"
    console.print(f"{verdict}. Report: {(folder / 'report.html').resolve()}")
    return bool(result["passed"])


def register(app: typer.Typer) -> None:
    app.command()(polish)
