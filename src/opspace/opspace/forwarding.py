"""Keeps the import path of a module that has moved to a package which may not be installed."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any


def forward(old: str, new: str, *only: str) -> Callable[[str], Any]:
    """The `__getattr__` for the module `old`. It imports `new` when a name is first asked for.

    `only` lists the names that have moved, if others have stayed.
    """

    def attribute(name: str) -> Any:
        if name == "__all__" and not only:
            module = _load(old, new)
            return getattr(module, name, [each for each in vars(module) if each[0] != "_"])
        if name.startswith("__") or (only and name not in only):
            raise AttributeError(f"module '{old}' has no attribute '{name}'")
        return getattr(_load(old, new), name)

    return attribute


def forward_main(old: str, new: str) -> Callable[[], None]:
    """The `main` of `new`, or if that cannot be imported, one that says why and exits with 2."""
    try:
        main: Callable[[], None] = _load(old, new).main
    except ModuleNotFoundError as error:
        reason = str(error)

        def main() -> None:
            print(f"error: {reason}", file=sys.stderr)
            sys.exit(2)

    return main


def _load(old: str, new: str) -> ModuleType:
    try:
        return importlib.import_module(new)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{old} is provided by {new}, which needs '{error.name}', and that is not installed",
            name=error.name,
        ) from error
