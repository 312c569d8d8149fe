"""What an `identify` or `tune` command finds: notes, YAML to paste, and a page that shows why."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from opspace.log import Plot
from opspace.report import Code, Heading, Table, write_page


@dataclass
class Answer:
    """All of `text` loads as YAML, because the notes are comments."""

    title: str
    config: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    items: list[str | Heading | Table | Plot] = field(default_factory=list)

    def text(self) -> str:
        """The notes, then the configuration."""
        lines = []
        for note in self.notes:
            plain = "".join(letter if letter.isprintable() else " " for letter in note)
            lines += textwrap.wrap(plain, 100, initial_indent="# ", subsequent_indent="#   ")
        return "\n".join([*lines, self._yaml()]).rstrip()

    def write_page(self, path: Path) -> None:
        """Write the notes, the configuration, the tables and the plots to a new file."""
        code = [Code(self._yaml())] if self.config else []
        write_page(path, self.title, [*self.notes, *code, *self.items])

    def _yaml(self) -> str:
        if not self.config:
            return ""
        return yaml.dump(self.config, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=96)


class _Dumper(yaml.SafeDumper):
    """Writes lists on one line, and numbers to four significant digits."""

    def number(self, value: float) -> yaml.Node:
        return self.represent_float(float(f"{value:.4g}") + 0.0)

    def sequence(self, values: Iterable[object]) -> yaml.Node:
        return self.represent_sequence("tag:yaml.org,2002:seq", values, flow_style=True)

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_multi_representer(float, _Dumper.number)
_Dumper.add_representer(float, _Dumper.number)
_Dumper.add_representer(list, _Dumper.sequence)


def figure(value: float, digits: int = 3) -> str:
    """A number for a sentence."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if 1e3 <= abs(rounded) < 1e9 else f"{rounded:g}"
