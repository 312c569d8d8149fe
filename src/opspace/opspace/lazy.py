"""Lets a package import its names when they are first used, so that `opspace --help` is quick."""

import importlib
import sys
from collections.abc import Callable
from importlib.util import find_spec


def lazy_names(
    package: str, *homes: str
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package, for its `__all__` and its modules.

    `homes` are the modules that hold those names. They are imported in turn until one has the name
    that is asked for, so the lightest come first.
    """
    names = vars(sys.modules[package])

    def attribute(name: str) -> object:
        if name in names["__all__"]:
            for home in homes:
                module = importlib.import_module(f"{package}.{home}")
                if hasattr(module, name):
                    return names.setdefault(name, getattr(module, name))
        elif name.isidentifier() and name[0] != "_" and find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return attribute, lambda: sorted({*names, *names["__all__"], *homes})
