"""The `opspace` command.

Each module of this package, and of the packages in the entry point group `opspace.commands`, adds
its commands in a function `register(app)`. They import heavy libraries only when a command runs.
"""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated, NoReturn

import typer
from rich.console import Console

from opspace import __version__
from opspace.errors import OpspaceError

BAD_INPUT = 2

# Markup is off because names and paths come from users: "[bold]" in one of them must stay text.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def _print_version(wanted: bool) -> None:
    if wanted:
        console.print(f"opspace {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Operational-space control: simulate, check, identify and inspect."""


def _build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_top_level)
    others = {entry.module for entry in metadata.entry_points(group="opspace.commands")}
    for name in [*sorted(others - {__name__}), __name__]:
        try:
            package = importlib.import_module(name)
        except ModuleNotFoundError as error:
            print(f"warning: the commands of {name} are missing: {error}", file=sys.stderr)
            continue
        for found in pkgutil.iter_modules(package.__path__):
            if not found.name.startswith("_"):
                module = importlib.import_module(f"{name}.{found.name}")
                if hasattr(module, "register"):
                    module.register(app)
    return app


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit: 0 when all is well, 1 on a miss, 2 on bad input."""
    try:
        _build_app()(args=arguments, prog_name="opspace")
    except (OpspaceError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    sys.exit(0)
