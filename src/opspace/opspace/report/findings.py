"""The findings of a diagnosis, on a page."""

import re
from collections.abc import Sequence
from html import escape

from opspace.report.diagnosis import Finding
from opspace.report.page import Page

MAX_SHOWN = 30
NONE_FOUND = "No findings: no fault, sustained oscillation, binding limit or softened spring."


def _markup(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def add_findings(page: Page, findings: Sequence[Finding]) -> None:
    if not findings:
        page.markup(f'<p class="aside">{NONE_FOUND}</p>')
    for each in findings[:MAX_SHOWN]:
        parts = {"When": each.when, "Why": each.why, "Change": each.change}
        rows = "".join(f"<dt>{name}</dt><dd>{_markup(text)}</dd>" for name, text in parts.items())
        page.markup(
            f'<section class="card finding is-{each.severity}">'
            f"<h3><b>{each.severity.capitalize()}</b> {_markup(each.title)}</h3>"
            f"<dl>{rows}</dl></section>"
        )
    if len(findings) > MAX_SHOWN:
        page.add(f"{len(findings) - MAX_SHOWN} more findings are left out.")
