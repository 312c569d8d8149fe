"""An HTML page that holds all it needs. Text from outside enters it only through `escape`."""

import base64
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from opspace.errors import ArgumentError, FileError
from opspace.log import Plot
from opspace.report.plots import own_points, plot_data

# The page may load nothing from anywhere.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


def format_value(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1e4 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return "\N{EN DASH}" if value is None else str(value)


def _typed_array(values: np.ndarray) -> dict[str, str]:
    """An array in the form that Plotly reads, and replay.js too."""
    kind = "u4" if values.dtype.kind in "iu" else "f4"
    with np.errstate(over="ignore"):
        encoded = base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()
    return {"dtype": kind, "bdata": encoded, "shape": ",".join(map(str, values.shape))}


def _asset(name: str, package: str = "opspace.report") -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise FileError(f"{path} exists, and a report is never overwritten")


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._body: list[str] = []
        self._kinds: set[str] = set()

    def markup(self, html: str) -> None:
        self._body.append(html)

    def add(self, item: str | Heading | Code | Table | Plot) -> None:
        match item:
            case str():
                self.markup(f"<p>{escape(item)}</p>")
            case Heading():
                self.markup(f"<h2>{escape(item.text)}</h2>")
            case Code():
                self.markup(f'<pre class="card">{escape(item.text)}</pre>')
            case Table():
                self.table(
                    map(escape, item.columns),
                    ([escape(format_value(c)) for c in row] for row in item.rows),
                )
            case Plot() if not any(curve.source for curve in item.curves):
                data = plot_data(item, [own_points(curve) for curve in item.curves])
                self.figure("plot", item.title, item.caption, data)
            case _:
                raise ArgumentError(
                    "a page takes text, Heading, Code, Table, or a Plot of own points"
                )

    def table(self, markup_columns: Iterable[str], markup_rows: Iterable[Sequence[str]]) -> None:
        head = "".join(f"<th>{column}</th>" for column in markup_columns)
        rows = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in markup_rows)
        self.markup(f'<div class="card"><table><tr>{head}</tr>{rows}</table></div>')

    def figure(self, kind: str, title: str, caption: str, data: dict[str, Any]) -> None:
        """A "plot" or a "replay", which the page's scripts draw from `data`."""
        self._kinds.add(kind)
        text = json.dumps(data, default=_typed_array, separators=(",", ":"), allow_nan=False)
        text = text.replace("<", "\\u003c")  # No tag may end the script early.
        self.markup(
            f'<figure class="card"><h3>{escape(title)}</h3><div class="{kind}"></div>'
            f'<script type="application/json">{text}</script>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write(self, path: Path) -> None:
        scripts = []
        if "replay" in self._kinds:
            scripts += [_asset("renderer.js"), _asset("replay.js")]
        if "plot" in self._kinds:
            scripts += [_asset("package_data/plotly.min.js", "plotly"), _asset("plots.js")]
        parts = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(self._title)}</title><style>{_asset('page.css')}</style></head>",
            "<body><main>",
            *self._body,
            "</main>",
            *(f"<script>{script}</script>" for script in scripts),
            "</body></html>",
        ]
        refuse_existing(path)
        try:
            with path.open("x", encoding="utf-8", errors="replace") as file:
                file.write("\n".join(parts))
        except OSError as error:
            raise FileError(f"cannot write {path}: {error.strerror}") from None


def write_page(
    path: str | os.PathLike[str], title: str, items: Iterable[str | Heading | Code | Table | Plot]
) -> None:
    """Write a new page of paragraphs, headings, code, tables and plots, in the order given."""
    page = Page(title)
    page.markup(f'<header><p class="brand">opspace</p><h1>{escape(title)}</h1></header>')
    for item in items:
        page.add(item)
    page.write(Path(path))
