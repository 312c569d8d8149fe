"""The stubs describe the extension module as it is built, and the packages are marked as typed."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import opspace_core

SOURCE = Path(__file__).parents[2]
STUBS = SOURCE / "opspace_core" / "stubs"
# What stubtest says of every class and function that nanobind makes.
NANOBIND = re.compile(
    r"metaclass differs|is a disjoint base|is not a function|__init__ .* \*\*?(kw)?args parameter"
)


def test_stubtest_finds_the_same_names_in_the_stubs_and_the_module(tmp_path):
    pytest.importorskip("mypy")
    done = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", "--concise", "opspace_core"],
        env=os.environ | {"MYPYPATH": str(STUBS)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    assert [line for line in done.stdout.splitlines() if not NANOBIND.search(line)] == []


def stubbed_functions(body, owner):
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield from stubbed_functions(node.body, getattr(owner, node.name))
        elif isinstance(node, ast.FunctionDef) and not node.decorator_list:
            yield pytest.param(node, getattr(owner, node.name), id=f"{owner.__name__}.{node.name}")


def arguments(function):
    """The names that a caller may use, None for each that has none, and how many have defaults."""
    given = function.args
    names = [None] * len(given.posonlyargs) + [each.arg for each in given.args + given.kwonlyargs]
    return [None if name == "self" else name for name in names], len(given.defaults)


@pytest.mark.parametrize(
    ("stub", "function"),
    list(stubbed_functions(ast.parse((STUBS / "opspace_core.pyi").read_text()).body, opspace_core)),
)
def test_a_stub_takes_the_arguments_of_its_function(stub, function):
    """stubtest cannot read nanobind's signatures, in which a default is written as \\0, \\1 ..."""
    ((signature, _, _),) = function.__nb_signature__
    built = ast.parse(re.sub(r"\\=?\d+", "...", signature.partition(" -> ")[0]) + ": ...").body[0]
    assert arguments(stub) == arguments(built)


def test_every_package_is_marked_as_typed():
    packages = [p for p in SOURCE.iterdir() if (p / p.name / "__init__.py").exists()]
    assert len(packages) > 10
    for package in packages:
        assert (package / package.name / "py.typed").exists()
        if (setup := package / "setup.py").exists():
            assert "py.typed" in setup.read_text(), f"{setup} does not install it"
