"""Columns of numbers from a CSV file, as programs and spreadsheets save it."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from opspace.errors import FileError
from opspace.identify.spelling import (
    MISSING,
    Heading,
    decimal_mark,
    parse_heading,
    parse_number,
    unit_factor,
)
from opspace.text import read_text

MAX_BYTES = 64 * 2**20
HEADER_LINES = 50  # the header must be among the first so many
_BLOCK = 1 << 16  # cells or characters that are handled at a time
_BETWEEN = "\0"  # No text file holds it.


@dataclass
class Table:
    """The cells of a CSV file. Only the columns that are asked for must hold numbers.

    A string for each cell would take twenty times the file's size, so `blocks` holds each known
    column's cells joined into a few long strings. `lines` has each row's line in the file.
    """

    path: Path
    headings: list[Heading]
    blocks: dict[int, list[str]]
    lines: NDArray[np.int32]
    decimal: str | None

    def cells(self, index: int) -> Iterator[str]:
        """A column's text, row by row."""
        return _cells(self.blocks[index])

    def find(self, accept: Callable[[str], bool]) -> int | None:
        """The index of the one column whose name `accept` takes, if there is one."""
        found = [index for index, heading in enumerate(self.headings) if accept(heading.name)]
        if len(found) > 1:
            texts = " and ".join(repr(self.headings[index].text) for index in found)
            raise FileError(f"{self.path}: columns {texts} mean the same; remove or rename one")
        return found[0] if found else None

    def only(self, wanted: NDArray[np.bool_]) -> "Table":
        """The same table with only some of its rows."""
        if not wanted.any():
            raise FileError(f"{self.path} has no rows in the range asked for")
        blocks: dict[int, list[str]] = {index: [] for index in self.blocks}
        for index, kept in blocks.items():
            start = 0
            for block in self.blocks[index]:
                end = start + block.count(_BETWEEN) + 1
                if wanted[start:end].any():
                    cells = compress(block.split(_BETWEEN), wanted[start:end].tolist())
                    kept.append(_BETWEEN.join(cells))
                start = end
        return replace(self, blocks=blocks, lines=self.lines[wanted])

    def missing(self, what: str) -> FileError:
        """The error for a column that is needed and absent."""
        texts = ", ".join(repr(heading.text) for heading in self.headings if heading.text)
        return FileError(f"{self.path} has no column for {what}; its columns are {texts}")

    def numbers(self, index: int, quantity: str) -> NDArray[np.float64]:
        """A column in SI units, NaN where a cell is empty."""
        heading = self.headings[index]
        values = np.empty(len(self.lines))
        try:
            factor = unit_factor(heading.unit, quantity)
        except ValueError as error:
            raise FileError(f"{self.path}, column {heading.text!r}: {error}") from None
        for count, cell in enumerate(self.cells(index)):
            try:
                values[count] = parse_number(cell, self.decimal)
            except ValueError as error:
                where = f"{self.path}, line {self.lines[count]}, column {heading.text!r}"
                raise FileError(f"{where}: {error}") from None
        if np.isnan(values).all():
            raise FileError(f"{self.path}: column {heading.text!r} is empty")
        return values * factor


def read_table(path: Path, known: Callable[[str], bool], example: str) -> Table:
    """Read the table whose header is the first row in which `known` takes two or more names."""
    with path.open("rb") as file:
        if file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise FileError(f"{path} is a workbook or an archive; save the sheet as CSV")
    text = read_text(path, MAX_BYTES)
    delimiter, header_line, header = _find_header(path, text, known, example)
    headings = [parse_heading(cell) for cell in header]
    blocks: dict[int, list[str]] = {
        index: [] for index, heading in enumerate(headings) if known(heading.name)
    }
    rows: list[list[str]] = []
    lines = array("i")

    def pack_rows() -> None:
        for index, column in blocks.items() if rows else ():
            column.append(_BETWEEN.join([row[index] for row in rows]))
        rows.clear()

    for line, row in _records(path, text, delimiter):
        if line <= header_line or row == header:
            continue
        if any(row[len(header) :]):
            raise FileError(
                f"{path}, line {line}: {len(row)} cells under {len(header)} headings; "
                "with decimal commas, separate the cells by semicolons"
            )
        row = (row + [""] * len(header))[: len(header)]
        if not lines and _is_unit_row(row):
            headings = [
                Heading(heading.text, heading.name, cell.strip("()[]") or heading.unit)
                for heading, cell in zip(headings, row, strict=True)
            ]
            continue
        rows.append(row)
        lines.append(line)
        if len(rows) * len(header) >= _BLOCK:
            pack_rows()
    pack_rows()
    if not lines:
        raise FileError(f"{path} has no data below its header on line {header_line}")
    mark = decimal_mark(chain.from_iterable(map(_cells, blocks.values())), delimiter)
    return Table(path, headings, blocks, np.asarray(lines, dtype=np.int32), mark)


def _cells(blocks: Sequence[str]) -> Iterator[str]:
    return chain.from_iterable(block.split(_BETWEEN) for block in blocks)


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line number and trimmed cells of each row that is neither empty nor a comment."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not _is_comment(cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(f"{path}, line {reader.line_num}: {error}; is a quote left open?") from None


def _is_comment(cell: str) -> bool:
    """A spreadsheet's errors, such as #DIV/0!, start like comments."""
    return cell[:1] == "#" and not (cell.lower() in MISSING or re.fullmatch(r"#[A-Z/0]+[!?]", cell))


def _find_header(
    path: Path, text: str, known: Callable[[str], bool], example: str
) -> tuple[str, int, list[str]]:
    # NumPy's savetxt puts "# " before the header.
    start = re.sub(r"(?m)^[#%] *", "", text[:200_000])
    candidates = []
    for delimiter in ",;\t| ":
        previous: tuple[int, list[str]] = (0, [])
        for line, row in _records(path, start, delimiter):
            if line > HEADER_LINES:
                break
            if _is_unit_row(row) and sum(known(parse_heading(cell).name) for cell in row) < 2:
                continue
            count = sum(known(parse_heading(cell).name) for cell in previous[1])
            if count >= 2 and not _is_unit_row(row):
                candidates.append((delimiter != " ", count, delimiter, *previous))
                break
            previous = (line, row)
        else:
            if (count := sum(known(parse_heading(cell).name) for cell in previous[1])) >= 2:
                candidates.append((False, count, delimiter, *previous))
    if not candidates:
        first = text.strip().partition("\n")[0][:80].strip()
        found = f"it starts with {first!r}" if first else "it is empty"
        raise FileError(f"{path} has no header row with columns such as {example}; {found}")
    return max(candidates, key=lambda candidate: candidate[:2])[2:]


def _is_unit_row(row: list[str]) -> bool:
    """Whether a row holds words only."""
    return not any(re.match(r"[-+−(']?[.,]?\d(?!/)", cell) for cell in row) and any(
        cell.lower() not in MISSING for cell in row
    )
