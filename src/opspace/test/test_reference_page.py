"""The manual's generated page is current, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[3]


def test_the_parameter_reference_is_current():
    writer = runpy.run_path(str(ROOT / "docs" / "write_parameters.py"))
    assert writer["PAGE"].read_text("utf-8") == writer["page"](), "run `make docs`"


def test_every_link_between_pages_leads_to_a_file():
    links = [
        (page, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)\s]*\)", page.read_text("utf-8"))
    ]
    assert links and not [link for link in links if not (link[0].parent / link[1]).exists()]
