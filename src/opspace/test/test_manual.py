"""Runs the examples, and the Python blocks of the README and of each page of the manual.

A page's blocks make one program. A block is only compiled if it needs ROS, or if the line before it
is `<!-- not run -->`. The programs of each release run too, unless today's are the same.
"""

import re
import runpy
from pathlib import Path

import manual
import pytest
from opspace.cli import main

ROOT = Path(__file__).parents[3]
NEEDS_ROS = re.compile(r"^\s*(from|import) (rclpy|launch|opspace_ros|\w+_msgs)", re.MULTILINE)


def distinct_programs(suffix):
    found = {}
    for root in [ROOT, *sorted(Path(__file__).parent.glob("data/release-*"))]:
        for program in manual.programs(root):
            name = program.name if root == ROOT else f"{root.name}/{program.name}"
            if program.suffix == suffix:
                found.setdefault(manual.source(program), pytest.param(program, id=name))
    return list(found.values())


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", distinct_programs(".py"))
def test_example(example, capsys):
    runpy.run_path(str(example), run_name="__main__")  # Each asserts its own result.
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", distinct_programs(".md"))
def test_page(page):
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in manual.BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(2))  # So that errors name the page's line
        code = compile(padding + block[2], str(page), "exec")
        if not block[1] and not NEEDS_ROS.search(block[2]):
            exec(code, names)


def test_the_page_on_the_command_line_has_every_command(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    listing = re.sub(r"\x1b\[[0-9;]*m", "", capsys.readouterr().out).partition("Commands")[2]
    commands = re.findall(r"^[│ ] ([a-z][a-z-]+) ", listing, re.MULTILINE)
    page = (ROOT / "docs/command-line.md").read_text("utf-8")
    assert "report" in commands and not [c for c in commands if f"`opspace {c}" not in page]
