"""The command line starts without the libraries that only its commands need."""

import subprocess
import sys

import pytest

HEAVY = {
    "collada", "contourpy", "control", "distributed", "joblib", "matplotlib", "mcap", "mujoco",
    "numpy", "pinocchio", "plotly", "rclpy", "scipy", "trimesh", "viser",
}  # fmt: skip


def in_a_new_python(program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [("--help", "envelope"), ("run --help", "Simulate"), ("--version", "opspace")],
)
def test_help_imports_nothing_heavy(arguments, shown):
    done = in_a_new_python(
        "import atexit, sys; from opspace.cli import main;"
        " atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()",
        *arguments.split(),
    )
    modules = set(done.stderr.split())
    assert shown in done.stdout and "opspace_sim.cli.experiments" in modules
    assert not modules & HEAVY


@pytest.mark.parametrize("package", ["opspace", "opspace_sim"])
def test_any_name_or_module_may_be_the_first_to_be_used(package):
    in_a_new_python(
        """
import importlib, pkgutil, sys
package = importlib.import_module(sys.argv[1])
names = [*package.__all__, *(each.name for each in pkgutil.iter_modules(package.__path__))]
for name in set(names) - {"__main__"}:
    for loaded in [each for each in sys.modules if each.partition(".")[0] == sys.argv[1]]:
        del sys.modules[loaded]
    package = importlib.import_module(sys.argv[1])
    assert name in dir(package) or name not in package.__all__, name
    assert getattr(package, name).__name__.endswith(name), name
assert not hasattr(package, "never_there")
""",
        package,
    )
