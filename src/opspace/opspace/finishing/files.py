"""Reads a part from STL, OBJ, PLY, PCD, a list of points, or STEP.

trimesh reads only the STEP converter's output. It refuses or misreads several forms that programs
really write: STL with bytes after the last triangle, binary PLY with both triangles and quads, and
faces that are not convex.
"""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from opspace.errors import FileError
from opspace.finishing.part import FinishingError, Indices, Part, refuse_too_many
from opspace.finishing.ply import read_pcd, read_ply
from opspace.finishing.polygons import triangulate
from opspace.robot import Array
from opspace.text import PathLike, read_text

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
MAX_BYTES = 300 * 2**20
LARGEST_UNSTATED = 3.0
"""Metres. A larger part is probably in other units, so it needs them stated."""
_SMALLEST, _LARGEST = 0.003, 100.0  # m
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])

Geometry = tuple[Array, Indices | None]


def read_part(path: PathLike, units: str | None = None) -> Part:
    """A part, with its origin at the root's. `units` is m, cm, mm or in; STEP states its own."""
    if units is not None and units not in UNITS:
        raise FinishingError(f"--units takes one of {', '.join(UNITS)}, not '{units}'")
    file = Path(path).expanduser()
    reader = _READERS.get(file.suffix.lower())
    try:
        if file.stat().st_size > MAX_BYTES:
            raise FinishingError(f"it is over the limit of {MAX_BYTES >> 20} MiB; decimate it")
        if reader is None:
            raise FinishingError(f"the name of a part must end in one of {', '.join(_READERS)}")
        part = Part.of(*reader(file), name=file.name)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    except FinishingError as error:
        raise FileError(f"{path}: {error}") from None
    except (ValueError, IndexError, KeyError, OverflowError, TypeError) as error:
        raise FileError(f"{path} is damaged, or not what its name says: {error}") from None
    if reader is _step:
        return part
    part = replace(part, vertices=part.vertices * UNITS[units or "m"])
    size = part.size.max()
    if size > (_LARGEST if units else LARGEST_UNSTATED):
        raise FinishingError(
            f"{path} would be {size:.4g} m across, which suggests millimetres: give --units mm"
            + " (or cm, or in)" * (units is None)
            + ", or --units m if it is that large" * bool(size <= _LARGEST)
        )
    if size < _SMALLEST:
        raise FinishingError(f"{path} would be only {1000 * size:.3g} mm across; check --units")
    return part


def _rows(lines: list[str], width: int = 3) -> Array:
    """The first numbers of each line. Some programs write the decimal comma of their locale."""
    if not lines:
        return np.empty((0, width))
    return np.loadtxt((line.replace(",", ".") for line in lines), usecols=range(width), ndmin=2)


def _stl(file: Path) -> Geometry:
    with file.open("rb") as stream:
        head = stream.read(1024)
    count, room = int.from_bytes(head[80:84], "little"), (file.stat().st_size - 84) // 50
    # A binary file may begin with "solid" too, so only its facets tell that a file is text.
    is_text = re.search(rb"(?i)facet\s+normal|outer\s+loop|endsolid", head.replace(b"\0", b""))
    if count != room and (is_text or room < 0):
        corners = _text_stl(file)
    else:
        if count > room:
            raise FinishingError(f"it is cut short, or no STL: {room:,} of {count:,} triangles")
        count = count or room  # Programs that stream their output leave the count at zero.
        refuse_too_many(count, "triangles")
        facets = np.fromfile(file, _FACET, count, offset=84)
        corners = facets["corners"].reshape(-1, 3).astype(float)
    if len(corners) % 3:
        raise FinishingError("a facet does not have three vertices; is the file cut short?")
    return corners, np.arange(len(corners)).reshape(-1, 3)


def _text_stl(file: Path) -> Array:
    text = read_text(file, MAX_BYTES)
    if not re.search(r"(?i)end\s*solid|endfacet\s*$", text[-2000:]):
        raise FinishingError("it is cut short, or no STL: it does not end with 'endsolid'")
    return _rows(re.findall(r"(?i)\svertex\s+([-+.\d]\S*\s+\S+\s+\S+)", text))


def _obj(file: Path) -> Geometry:
    text = re.sub(r"#.*", "", read_text(file, MAX_BYTES)).replace("\\\n", " ")
    points: list[str] = []
    corners: list[int] = []
    counts = []
    for found in re.finditer(r"(?m)^[ \t]*([vf])[ \t]+(.*)", text):
        if found[1] == "v":
            points.append(found[2])
        else:
            face = [int(word.partition("/")[0]) for word in found[2].split()]
            corners += [at + len(points) if at < 0 else at - 1 for at in face]
            counts.append(len(face))
    vertices = _rows(points)
    return vertices, triangulate(vertices, np.array(corners, int), np.array(counts, int))


def _points(file: Path) -> Geometry:
    """A row for each point, x, y and z first. Headings and a PTS file's count are skipped."""
    text = read_text(file, MAX_BYTES).replace('"', "")
    number = r"(?:[-+]?\.?\d|[-+]?nan\b|[-+]?inf\b)"
    lines = re.findall(rf"(?im)^[ \t]*{number}.*[,; \t]{number}.*", text)
    refuse_too_many(len(lines), "points")
    # A comma parts the numbers, unless something else does.
    sample = " ".join(line.strip() for line in lines[-1:])
    commas = not re.search(r";|[^,\s]\s+[^,\s]", sample)
    return _rows([line.replace("," if commas else ";", " ") for line in lines]), None


def _step(file: Path) -> Geometry:
    try:
        import cascadio
    except ImportError:
        raise FinishingError("STEP needs an extra: pip install 'opspace[step]'") from None
    import trimesh

    # The tolerances are in millimetres and radians. The result is in metres.
    converted = cascadio.load(file.read_bytes(), tol_linear=0.02, tol_angular=0.1)
    scene = trimesh.load_scene(io.BytesIO(converted), "glb", process=False) if converted else None
    if scene is None or not any(isinstance(g, trimesh.Trimesh) for g in scene.geometry.values()):
        raise FinishingError("it holds no surface that could be read")
    mesh = scene.to_mesh()
    return mesh.vertices, mesh.faces


_READERS: dict[str, Callable[[Path], Geometry]] = {
    ".stl": _stl,
    ".obj": _obj,
    ".ply": read_ply,
    ".pcd": read_pcd,
    **dict.fromkeys((".xyz", ".pts", ".asc", ".csv", ".txt"), _points),
    **dict.fromkeys((".step", ".stp"), _step),
}
