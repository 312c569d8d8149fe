"""The manual's generated page is current, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def writer():
    return runpy.run_path(str(ROOT / "docs" / "write_parameters.py"))


def sections():
    """The text of each section of the reference, by the anchor that GitHub gives it."""
    parts = (ROOT / "docs/parameters.md").read_text("utf-8").split("\n## ")[1:]
    return {anchor(part.partition("\n")[0]): part for part in parts}


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def test_the_parameter_reference_is_current(writer):
    assert writer["PAGE"].read_text("utf-8") == writer["page"](), "run `make docs`"


def test_every_link_between_pages_leads_to_a_file():
    links = [
        (page, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)\s]*\)", page.read_text("utf-8"))
    ]
    assert links and not [link for link in links if not (link[0].parent / link[1]).exists()]


def test_every_link_into_the_reference_leads_to_a_heading():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text("utf-8") for page in pages)
    outer = re.findall(r"parameters\.md#([^)]+)\)", text)
    inner = re.findall(r"\]\(#([^)]+)\)", "".join(sections().values()))
    assert outer and inner and {*outer, *inner} <= set(sections())


def test_every_declaration_stands_in_its_section_or_in_a_group_that_it_names(writer):
    page = sections()
    for heading, rows in writer["_declared"]()[0].items():
        own = page[anchor(heading)]
        links = re.findall(r"^- \[.*?\]\(#(.*?)\): (.*)$", own, re.MULTILINE)
        for (_, name), cells in rows.items():
            ending = f"` | {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |"
            groups = "".join(page[group] for group, names in links if f"`{name}`" in names)
            shared = f"| `{name.rpartition('.')[2]}{ending}" in groups
            assert (f"| `{name}{ending}" in own) != shared, (heading, name)


def test_the_common_keys_come_first_and_shared_keys_stand_once():
    first, *others = sections().values()
    assert "`tool.force_axes`" in first and first.count("\n| [`") == 24
    for name in ("type", "max_angular_jerk", "force_integral", "stiffening", "slowdown"):
        assert len(re.findall(rf"^\| `(\S+\.)?{name}` ", "".join(others), re.MULTILINE)) == 1, name
