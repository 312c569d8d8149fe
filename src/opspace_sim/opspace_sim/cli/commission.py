"""`opspace commission`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from opspace.cli import _commission as shared
from opspace.cli import console

from opspace import ArgumentError
from opspace_sim.cli.serve import stop_on_signal

if TYPE_CHECKING:
    from opspace.sequence import Sequencer


def commission(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="What `init` wrote: commission a twin of that robot."),
    ] = None,
    ros: Annotated[
        str | None,
        typer.Option(
            metavar="CONTROLLER",
            help="Commission the arm of this running controller, such as opspace_controller.",
        ),
    ] = None,
    travel: shared.Travel = shared.TRAVEL,
    joints: shared.Joints = None,
    out: shared.Out = None,
    record: shared.Record = None,
    yes: shared.Yes = False,
    seed: Annotated[int, typer.Option(min=0, help="Draws the twin's figures.")] = 0,
) -> None:
    """Measure lag, rotors, friction and payload by small motions, and write a configuration."""
    if folder is not None and ros is None:
        if record is not None:
            raise ArgumentError("--record is for --ros")
        _simulated(folder, travel, joints, out, seed)
    elif ros is not None and folder is None:
        try:
            from opspace_ros.program import ros_started

            from opspace_ros import commission as remote
        except ModuleNotFoundError as error:
            raise ArgumentError(f"--ros needs a sourced ROS 2 workspace: {error}") from None
        with ros_started():
            remote.commission(ros, travel, joints, out, record, yes)
    else:
        raise ArgumentError("give either DIR, for a simulated twin, or --ros CONTROLLER")


def _simulated(
    folder: Path, travel: float, joints: str | None, out: Path | None, seed: int
) -> None:
    from opspace.commission import plan_motions, results_folder

    from opspace import Controller
    from opspace_sim import commission as simulated
    from opspace_sim.envelope import folder_subject

    subject = folder_subject(folder)
    controller = Controller(subject.robot, subject.config)
    plan = plan_motions(controller, subject.start, travel, shared.joint_names(joints))
    plant = simulated.twin_of(subject, plan, seed)
    results = results_folder(out, folder)
    console.print(plan.describe())
    with stop_on_signal() as stop, console.status("Simulating"):

        def watch(sequencer: "Sequencer") -> None:
            if stop.is_set():
                sequencer.cancel()

        outcome, found = simulated.commission(plan, plant, watch)
    source = (
        f"Measured on a simulated twin of {subject.name}, with the seed {seed}. "
        "These are not the figures of a real arm."
    )
    shared.conclude(results, plan, outcome, found, source)


def register(app: typer.Typer) -> None:
    app.command()(commission)
