"""The experiments of Park and Khatib (2008) and of Khatib (1993). Each module registers its own."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
