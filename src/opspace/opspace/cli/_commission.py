"""What `opspace commission` and `ros2 run opspace_ros commission` have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from opspace.cli import console

if TYPE_CHECKING:
    from opspace.commission import Findings, Plan
    from opspace.sequence import Outcome

INTERRUPTED = 130
TRAVEL = 0.1

Travel = Annotated[
    float, typer.Option(metavar="M", help="How far a frame of the arm may move from its start.")
]
Joints = Annotated[
    str | None, typer.Option(metavar="NAMES", help="Move only these, between commas.")
]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="A new or empty folder for the results.", show_default="commission-N"
    ),
]
Record = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Over ROS: the flight recorder's folder, to fit every tick and not only the states.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="Over ROS: move the arm without asking.")]


def joint_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def conclude(
    folder: Path, plan: "Plan", outcome: "Outcome", found: "Findings", source: str
) -> None:
    """Write and print the results. Exits with 1 on a problem, and with 130 after Ctrl-C."""
    from opspace.commission import write_results

    console.print(write_results(folder, plan, outcome, found, source))
    if outcome.cause == "cancelled":
        raise typer.Exit(INTERRUPTED)
    if found.problems or not outcome.success:
        raise typer.Exit(1)
