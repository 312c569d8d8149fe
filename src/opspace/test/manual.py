"""The Python programs of a checkout: its examples, and the blocks of each page of its manual."""

import re
from pathlib import Path

BLOCK = re.compile(r"^(<!-- not run -->\n+)?```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def pages(root: Path) -> list[Path]:
    return sorted([*root.glob("README.md"), *root.glob("docs/**/*.md")])


def programs(root: Path) -> list[Path]:
    with_blocks = [page for page in pages(root) if BLOCK.search(page.read_text("utf-8"))]
    return [*sorted(root.glob("examples/[0-9]*.py")), *with_blocks]


def source(program: Path) -> str:
    """An example whole, or a page without its prose."""
    text = program.read_text("utf-8")
    if program.suffix == ".py":
        return text
    return "\n\n".join(block[0] for block in BLOCK.finditer(text)) + "\n"
