"""Runs the examples, and the Python blocks of the README and of each page of the manual.

A page's blocks make one program. A block is only compiled if it needs ROS, or if the line before it
is `<!-- not run -->`.
"""

import re
import runpy
from pathlib import Path

import pytest
from opspace.cli import main

ROOT = Path(__file__).parents[3]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NEEDS_ROS = re.compile(r"^\s*(from|import) (rclpy|launch|opspace_ros|\w+_msgs)", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/[0-9]*.py")), ids=lambda p: p.name)
def test_example(example, capsys):
    runpy.run_path(str(example), run_name="__main__")  # Each asserts its own result.
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_page(page):
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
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
