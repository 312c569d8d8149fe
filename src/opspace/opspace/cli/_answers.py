"""What the `identify` and `tune` commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import opspace
from opspace.errors import ArgumentError

if TYPE_CHECKING:
    from opspace.identify.answer import Answer

PlotFile = Annotated[Path | None, typer.Option(help="Write the plots to this new HTML file.")]
Sensor = Annotated[str, typer.Option(help="The force sensor's section of the configuration.")]
XacroArguments = Annotated[
    list[str] | None, typer.Option(metavar="NAME:=VALUE", help="A xacro argument; repeatable.")
]


def load_robot(
    urdf: Path, arguments: list[str] | None, joints: str | None = None
) -> "opspace.Robot":
    """The robot of a URDF or xacro file. `joints` are names between commas."""
    mappings = {}
    for argument in arguments or ():
        name, equals, value = argument.partition("=")
        if not equals:
            raise ArgumentError(f"--arg takes NAME:=VALUE, not {argument!r}")
        mappings[name.removesuffix(":")] = value
    names = None if joints is None else joints.replace(",", " ").split()
    return opspace.Robot.from_urdf(urdf, joints=names, mappings=mappings)


def show(answer: "Answer", plot: Path | None) -> None:
    """Print YAML alone on standard output, so that it can be appended to a file."""
    print(answer.text())
    if plot is None:
        print("Add --plot FILE.html to see the plots.", file=sys.stderr)
    else:
        answer.write_page(plot)
        print(f"Wrote {plot}", file=sys.stderr)
