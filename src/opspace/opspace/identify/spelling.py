"""How people and spreadsheets spell headings, units and numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "–", "—"}

_DEGREE = math.pi / 180
_POUND = 4.4482216152605
_PLACES = {"rad": 1.0, "mrad": 1e-3, "deg": _DEGREE, "°": _DEGREE, "degree": _DEGREE}
_PLACES |= {"degrees": _DEGREE, "radians": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
_PLACES |= {"μm": 1e-6, "in": 0.0254}
_FORCES = {"n": 1.0, "kn": 1e3, "mn": 1e-3, "lbf": _POUND}
_MOMENTS = {"nm": 1.0, "knm": 1e3, "mnm": 1e-3, "nmm": 1e-3, "ncm": 1e-2}
_MOMENTS |= {"lbfin": _POUND * 0.0254, "lbfft": _POUND * 0.3048}
_UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9},
    "position": _PLACES,
    "velocity": {f"{name}/{per}": size for name, size in _PLACES.items() for per in ("s", "sec")}
    | {"rpm": math.pi / 30, "1/s": 1.0},
    "force": _FORCES,
    "moment": _MOMENTS,
    "effort": _FORCES | _MOMENTS,
    "number": {"1": 1.0},
}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


@dataclass(frozen=True)
class Heading:
    """A heading as written, its name as lower-case words joined by "_", and its unit."""

    text: str
    name: str
    unit: str


def plain_name(text: str) -> str:
    """Lower-case words and numbers joined by "_": "Joint1 Speed" gives "joint_1_speed"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return "_".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def parse_heading(text: str) -> Heading:
    """Split off a unit written as "speed (deg/s)", "speed [deg/s]" or "speed_deg_s"."""
    clean = unicodedata.normalize("NFKC", text).strip()
    if bracketed := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]\W*", clean):
        return Heading(text, plain_name(bracketed[1]), bracketed[2])
    for gap in re.finditer(r"(\s+in)?[\s_/,]+", clean):
        unit = re.sub(r"[_ ](per[_ ])?(?=s$|sec$)", "/", clean[gap.end() :].casefold())
        if (
            gap.start()
            and unit != "1"
            and any(_plain_unit(unit) in each for each in _UNITS.values())
        ):
            return Heading(text, plain_name(clean[: gap.start()]), unit)
    return Heading(text, plain_name(clean), "")


def _plain_unit(unit: str) -> str:
    return re.sub(r"[\s_.·⋅*-]", "", unicodedata.normalize("NFKC", unit).casefold())


def unit_factor(unit: str, quantity: str) -> float:
    """What turns `unit` into SI. No unit means SI already."""
    factors = _UNITS[quantity]
    if (plain := _plain_unit(unit)) and plain not in factors:
        raise ValueError(f"{unit!r} is no known unit of {quantity}; use {', '.join(factors)}")
    return factors.get(plain, 1.0)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells show; None if they show both, or could be read either way."""
    shown: set[str] = set()
    doubtful: set[str] = set()
    for cell in cells:
        if (place := max(cell.rfind("."), cell.rfind(","))) >= 0:
            mark = cell[place]
            if mark not in shown:
                (doubtful if _GROUPED[mark].fullmatch(cell.replace("−", "-")) else shown).add(mark)
    if len(shown) == 1:
        return shown.pop()
    usual = "," if delimiter == ";" else "."
    return usual if not shown and doubtful <= {usual} else None


def parse_number(cell: str, decimal: str | None) -> float:
    """The number in a cell, or NaN for an empty one."""
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    if cell.lower() in MISSING:
        return math.nan
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").lstrip("'")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", text)
    text = re.sub(r"^\((.+)\)$|^([\d.,]+)-$", lambda found: f"-{found[1] or found[2]}", text)
    if decimal is None:
        if any(pattern.fullmatch(text) for pattern in _GROUPED.values()):
            raise ValueError(
                f"the mark in {cell!r} may stand for decimals or for thousands; "
                "save the numbers with decimal points and no separator for thousands"
            )
        decimal = "," if text.rfind(",") > text.rfind(".") else "."
    thousands = "." if decimal == "," else ","
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[thousands].fullmatch(whole):
        whole = whole.replace(thousands, "")
    try:
        return float(whole + ("." if mark else "") + fraction)
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is not a number") from None
