"""PLY and PCD: a header that declares typed columns, and then their rows as text or as bytes."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opspace.finishing.part import FinishingError, Indices, refuse_too_many
from opspace.finishing.polygons import triangulate
from opspace.robot import Array

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CUT_SHORT = "it is cut short"

Column = tuple[str, str, str]
"""A name, the type of a list's length or "" for one number, and the type of the numbers."""
Table = dict[str, tuple[NDArray[Any], Indices]]
"""Each column's numbers one after another, and how many of them each row has."""


class _Body:
    """Reads rows in turn. Text is taken for bytes in which every number is a double."""

    def __init__(self, data: bytes, order: str) -> None:
        if not order:
            data = np.fromstring(data.replace(b",", b".").rstrip(b"\x1a\0"), sep=" ").tobytes()
        self._data, self._order, self._at = data, order, 0

    def _type(self, name: str) -> np.dtype:
        kind = np.dtype(_TYPES.get(name, name))
        return np.dtype(self._order + kind.str[1:] if self._order else float)

    def _take(self, kind: np.dtype, count: int) -> NDArray[Any]:
        if count < 0 or self._at + count * kind.itemsize > len(self._data):
            raise FinishingError(_CUT_SHORT)
        values = np.frombuffer(self._data, kind, count, self._at)
        self._at += values.nbytes
        return values

    def table(self, columns: list[Column], count: int) -> Table:
        if not count or not columns:
            return {}
        kinds = [(length and self._type(length), self._type(item)) for _, length, item in columns]

        def row() -> list[NDArray[Any]]:
            return [
                self._take(item, 1 if isinstance(length, str) else int(self._take(length, 1)[0]))
                for length, item in kinds
            ]

        # Usually every row is as long as the first.
        start, first = self._at, row()
        fields: list[tuple[Any, ...]] = []
        for at, ((length, item), values) in enumerate(zip(kinds, first, strict=True)):
            fields += [] if isinstance(length, str) else [(f"length{at}", length)]
            fields.append((f"values{at}", item, values.shape))
        layout, self._at = np.dtype(fields), start
        if start + count * layout.itemsize <= len(self._data):
            rows = self._take(layout, count)
            if all(np.ptp(rows[name]) == 0 for name, *_ in fields if name.startswith("length")):
                return {
                    name: (rows[f"values{at}"].ravel(), np.full(count, len(first[at])))
                    for at, (name, _, _) in enumerate(columns)
                }
        elif not any(length for _, length, _ in columns):
            raise FinishingError(_CUT_SHORT)
        self._at = start
        found = zip(*(row() for _ in range(count)), strict=True)
        return {
            name: (np.concatenate(lists), np.array([len(each) for each in lists]))
            for (name, _, _), lists in zip(columns, found, strict=True)
        }


def _split(file: Path, last_line: bytes) -> tuple[list[list[str]], bytes]:
    """The words of each line of the header, and all that follows it."""
    data = file.read_bytes()
    end = re.search(rb"(?m)^" + last_line + rb"[ \t]*\r?\n", data[: 1 << 20])
    if end is None:
        raise FinishingError("its header does not end, so it is not what its name says")
    lines = data[: end.end()].decode("latin-1").split("\n")
    return [line.split() for line in lines if line.strip()], data[end.end() :]


def read_ply(file: Path) -> tuple[Array, Indices | None]:
    header, data = _split(file, b"end_header")
    elements: list[tuple[str, int, list[Column]]] = []
    order = ""
    for word, *rest in header:
        if word == "format":
            order = _ORDERS[rest[0]]
        elif word == "element":
            elements.append((rest[0], int(rest[1]), []))
            if rest[0] in ("vertex", "face"):
                refuse_too_many(int(rest[1]), "triangles" if rest[0] == "face" else "points")
        elif word == "property":
            elements[-1][2].append((rest[-1], rest[1] if rest[0] == "list" else "", rest[-2]))
    while elements and elements[-1][0] not in ("vertex", "face"):
        elements.pop()
    body = _Body(data, order)
    tables = {name: body.table(columns, count) for name, count, columns in elements}
    if not {"x", "y", "z"} <= tables.get("vertex", {}).keys():
        raise FinishingError("it has no vertices with x, y and z")
    vertices = np.column_stack([tables["vertex"][axis][0] for axis in "xyz"]).astype(float)
    if not (faces := tables.get("face")):
        return vertices, None
    corners, counts = faces.get("vertex_index") or faces["vertex_indices"]
    return vertices, triangulate(vertices, corners.astype(np.int64), counts)


def read_pcd(file: Path) -> tuple[Array, None]:
    """The Point Cloud Library's format."""
    lines, data = _split(file, rb"DATA \w+")
    header = {word: rest for word, *rest in lines}
    names, encoding = header["FIELDS"], header["DATA"][0]
    counts = np.array(header.get("COUNT", [1] * len(names)), int)
    count = int(header["WIDTH"][0]) * int(header.get("HEIGHT", ["1"])[0])
    refuse_too_many(count, "points")
    wanted = [names.index(axis) for axis in "xyz"]
    if encoding == "ascii":
        places = (np.cumsum(counts) - counts)[wanted].tolist()
        points = np.loadtxt(io.BytesIO(data), usecols=places, ndmin=2)
    elif encoding == "binary":
        types = zip(counts, header["TYPE"], header["SIZE"], strict=True)
        layout = np.dtype([("", f"<{kind.lower()}{size}", (n,)) for n, kind, size in types])
        rows = np.frombuffer(data, layout, min(count, len(data) // layout.itemsize))
        points = np.hstack([rows[f"f{at}"] for at in wanted]).astype(float)
    else:
        raise FinishingError(f"save it as binary or ascii; {encoding} is not read")
    if len(points) < count:
        raise FinishingError(_CUT_SHORT)
    return points, None
