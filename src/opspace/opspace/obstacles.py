"""Obstacles that the robot keeps clear of, and the requests that carry them (docs/collisions.md).

All are given in the root frame. Requests and signals hold only numbers, so a name travels as eight
of them, each with six bytes of its UTF-8.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

import opspace_core
from opspace.errors import ArgumentError
from opspace.robot import Array
from opspace.task import numbers

if TYPE_CHECKING:
    from opspace.log import Log, Run

MAX_OBSTACLES = 128
MAX_POINTS = 4096
"""In all obstacles together."""
MAX_NAME_BYTES = 48

_NAME = MAX_NAME_BYTES // 6
_GROUP = 32  # Points in one request, which the controller skips together while they are far.
_FARTHEST = 1e4


def _checked(values: Any, name: str, size: int | None = None, least: float = -_FARTHEST) -> Array:
    array = numbers(values, name, size).copy()
    if array.size and not (least <= array.min() and array.max() <= _FARTHEST):
        raise ArgumentError(f"'{name}' must be finite, and from {least:g} to {_FARTHEST:g}")
    array.flags.writeable = False
    return array


def _radius(value: Any) -> float:
    return float(_checked(value, "radius", 1, 0.0)[0])


class _Shape:
    def __repr__(self) -> str:
        parts = (f"{key}={np.asarray(value).tolist()}" for key, value in vars(self).items())
        return f"{type(self).__name__}({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and np.array_equal(self._values(), other._values())

    def _values(self) -> Array:
        return np.concatenate(list(vars(self).values()), axis=None)


class Sphere(_Shape):
    """A ball."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = _checked(center, "center", 3)
        self.radius = _radius(radius)


class Capsule(_Shape):
    """All that lies within `radius` of the line from `start` to `end`."""

    def __init__(self, start: ArrayLike, end: ArrayLike, radius: float) -> None:
        self.start = _checked(start, "start", 3)
        self.end = _checked(end, "end", 3)
        self.radius = _radius(radius)


class Box(_Shape):
    """`size` has its three whole edges, as in a URDF. The quaternion is x, y, z, w."""

    def __init__(
        self, center: ArrayLike, size: ArrayLike, quaternion: ArrayLike = (0.0, 0.0, 0.0, 1.0)
    ) -> None:
        self.center = _checked(center, "center", 3)
        self.quaternion = _checked(quaternion, "quaternion", 4)
        self.size = _checked(size, "size", 3, 0.0)
        if abs(np.linalg.norm(self.quaternion) - 1) > 0.1:
            raise ArgumentError("'quaternion' (x, y, z, w) must be of unit length")


class Points(_Shape):
    """A ball of `radius` about each row of `points`, such as the cells of a point cloud."""

    def __init__(self, points: ArrayLike, radius: float = 0.0) -> None:
        flat = _checked(points, "points")
        if flat.size and (np.ndim(points) > 2 or np.shape(points)[-1:] != (3,)):
            raise ArgumentError(f"'points' must be rows of x, y and z, not {np.shape(points)}")
        self.points = flat.reshape(-1, 3)
        self.radius = _radius(radius)

    def __repr__(self) -> str:
        return f"Points({len(self.points)} points, radius={self.radius})"

    def _values(self) -> Array:
        return np.append(self.points[np.lexsort(self.points.T)], self.radius)


Obstacle = Sphere | Capsule | Box | Points


@dataclass(frozen=True)
class Pair:
    """A link, and the `other` "link", "wall" or "obstacle" that it is near, as `kind` says."""

    kind: str
    link: str
    other: str

    @property
    def name(self) -> str:
        """The obstacle's or the wall's, or that of both links."""
        return f"{self.link}/{self.other}" if self.kind == "link" else self.other

    def __str__(self) -> str:
        return f"'{self.link}' is at the {self.kind} '{self.other}'"


class _Sender(Protocol):
    def send(self, name: str, values: ArrayLike, /) -> None: ...


def pair(signal: ArrayLike) -> Pair | None:
    """Reads the signal `collision.nearest` or `collision.blocking`."""
    values = numbers(signal, "signal", 1 + 2 * _NAME)
    kind = {1: "link", 2: "wall", 3: "obstacle"}.get(values[0])
    return Pair(kind, _text(values[1 : 1 + _NAME]), _text(values[1 + _NAME :])) if kind else None


def set_obstacle(link: _Sender, name: str, shape: Obstacle, *, touchable: bool = True) -> None:
    """`Controller.set_obstacle` for any `Link`, such as one to a controller in another process."""
    for request, values in requests_for(name, shape, touchable):
        link.send(request, values)


def remove_obstacle(link: _Sender, name: str) -> None:
    """`Controller.remove_obstacle` for any `Link`."""
    link.send("collision.remove", _code(name))


def obstacles_of(log: "Log | Run") -> list[tuple[float, str, Obstacle | None]]:
    """Each change in a run, or in a log's first: its time, the name, and None for a removal."""
    run = log.runs[0] if hasattr(log, "runs") else log
    scene, changes = Scene(), []
    for tick, request, values in run.requests():
        if (name := scene.take(request, values)) is not None:
            changes.append((tick, name, scene.shape(name) if name in scene else None))
    if not changes:
        return []
    # A request follows the tick before it. Ticks that were lost have no time of their own.
    ticks: list[Array] = [np.zeros(1)]
    times: list[Array] = [np.zeros(1)]
    for first, rows in run.rows():
        ticks.append(np.arange(first + 1, first + 1 + len(rows), dtype=np.float64))
        times.append(np.array(run._times(first, rows)))
    all_ticks, all_times = np.concatenate(ticks), np.concatenate(times)
    when = np.interp([tick for tick, _, _ in changes], all_ticks, all_times)
    return [(float(time), *change[1:]) for time, change in zip(when, changes, strict=True)]


def requests_for(name: str, shape: Obstacle, touchable: bool) -> list[tuple[str, Array]]:
    """The requests that set an obstacle. Until the last, the controller keeps the old one."""
    head = np.append(_code(name), bool(touchable))
    for kind in (Sphere, Capsule, Box):
        if isinstance(shape, kind):
            return [(f"collision.{kind.__name__.lower()}", np.append(head, shape._values()))]
    if not isinstance(shape, Points):
        raise ArgumentError(
            f"an obstacle is an opspace.Sphere, Box, Capsule or Points, not {type(shape).__name__}"
        )
    if len(shape.points) > MAX_POINTS:
        raise ArgumentError(
            f"'{name}' has {len(shape.points)} points, and at most {MAX_POINTS} fit: keep one in "
            "each cell of a grid, and give them the cell's size as their radius"
        )
    stages = [
        ("collision.stage", np.append(_GROUP * index, group))
        for index, group in enumerate(_groups(shape.points))
    ]
    return [*stages, ("collision.points", np.append(head, [len(shape.points), shape.radius]))]


class Scene:
    """The obstacles that a series of accepted requests has left."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[str, Array, tuple[Array, ...]]] = {}
        self._staged: tuple[Array, ...] = ()

    def __contains__(self, name: object) -> bool:
        return name in self._held

    def __iter__(self) -> Iterator[str]:
        return iter(self._held)

    def take(self, request: str, values: ArrayLike) -> str | None:
        """Returns the name of the obstacle that the request changed, if it did."""
        section, _, kind = request.partition(".")
        if section != "collision":
            return None
        array = np.array(values, dtype=float).ravel()
        if kind == "stage":
            self._staged = (*(self._staged if array[0] else ()), array[1:])
        elif kind == "remove":
            self._held.pop(name := _text(array), None)
            return name
        elif kind in ("sphere", "capsule", "box", "points"):
            staged = self._staged if kind == "points" and array[_NAME + 1] else ()
            self._held[name := _text(array[:_NAME])] = kind, array[_NAME + 1 :], staged
            return name
        return None

    def shape(self, name: str) -> Obstacle:
        kind, values, staged = self._held[name]
        if kind == "sphere":
            return Sphere(values[:3], values[3])
        if kind == "capsule":
            return Capsule(values[:3], values[3:6], values[6])
        if kind == "box":
            return Box(values[:3], values[7:], values[3:7])
        return Points(np.concatenate([(), *staged]).reshape(-1, 3), values[1])

    def require(self, name: str) -> None:
        if not isinstance(name, str) or name not in self:
            raise ArgumentError(opspace_core.unknown_name("obstacle", str(name), list(self)))


def _groups(points: Array) -> Iterator[Array]:
    """The leaves of a k-d tree, all full but the last."""
    if len(points) > _GROUP:
        order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
        half = _GROUP * (-(-len(points) // _GROUP) // 2)
        yield from _groups(points[order[:half]])
        yield from _groups(points[order[half:]])
    elif len(points):
        yield points


def _code(name: str) -> Array:
    if not isinstance(name, str) or not name or not name.isprintable():
        raise ArgumentError(f"an obstacle's name must be printable text, not {name!r}")
    if len(data := name.encode()) > MAX_NAME_BYTES:
        raise ArgumentError(f"an obstacle's name has at most {MAX_NAME_BYTES} bytes: {name!r}")
    parts = (data[at : at + 6] for at in range(0, MAX_NAME_BYTES, 6))
    return np.array([int.from_bytes(part, "little") for part in parts], float)


def _text(code: Array) -> str:
    data = b"".join((int(part) % 2**48).to_bytes(6, "little") for part in code.tolist())
    return data.rstrip(b"\0").decode(errors="replace")
