"""Options that several commands share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from opspace.cli import console
from opspace.errors import ArgumentError

if TYPE_CHECKING:
    from opspace.check import Finding

XacroArguments = Annotated[
    list[str] | None, typer.Option("--arg", metavar="NAME=VALUE", help="An argument of the xacro.")
]
StartPose = Annotated[
    str | None,
    typer.Option(metavar="Q1,Q2,...", help="The joint positions that the robot starts in."),
]


def parse_mappings(texts: Iterable[str] | None) -> dict[str, str]:
    """Reads NAME=VALUE, and NAME:=VALUE as ROS writes it."""
    mappings = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (equals and name.rstrip(": ")):
            raise ArgumentError(f"--arg takes NAME=VALUE, not '{text}'")
        mappings[name.rstrip(": ")] = value
    return mappings


def parse_pose(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [float(part) for part in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        raise ArgumentError(f"--start takes numbers between commas, not '{text}'") from None


def print_findings(findings: Iterable["Finding"]) -> None:
    for finding in findings:
        label = f"{finding.level.name.lower()}: "
        console.print(
            Text.assemble((label, ("red", "yellow", "blue")[finding.level]), finding.problem)
        )
        if finding.remedy:
            console.print(f"  {finding.remedy}", style="dim")
