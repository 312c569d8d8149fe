"""What a log says besides numbers: the scene's shapes, and the figures its report should have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opspace.errors import ArgumentError

MAX_CURVE_POINTS = 20_000
_SIZES = {"box": 3, "sphere": 1, "cylinder": 2, "capsule": 2, "ellipsoid": 3, "mesh": 0}
_STYLES = ("line", "faint", "dashed", "points")


@dataclass(frozen=True)
class Series:
    """A trace, or a column of the controller's ticks: `size` numbers at each instant."""

    name: str
    size: int
    unit: str = ""
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Shape:
    """A piece of the scene, placed in `parent`: the world, a link, or a trace of poses.

    `size` is a box's three edges, a sphere's radius, an ellipsoid's three radii, or the radius and
    the length along z of a cylinder or capsule. A mesh has `vertices` and `faces` instead.
    """

    kind: str
    size: ArrayLike = ()
    position: ArrayLike = (0.0, 0.0, 0.0)
    quaternion: ArrayLike = (0.0, 0.0, 0.0, 1.0)
    color: ArrayLike = (0.7, 0.72, 0.75, 1.0)
    parent: str = ""
    name: str = ""
    vertices: ArrayLike | None = None
    faces: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.kind not in _SIZES:
            raise ArgumentError(f"no shape is called {self.kind!r}; use one of {', '.join(_SIZES)}")
        counts = {"size": _SIZES[self.kind], "position": 3, "quaternion": 4, "color": 4}
        for field, count in counts.items():
            values = np.asarray(getattr(self, field), dtype=float)
            if values.shape != (count,) or not np.isfinite(values).all():
                raise ArgumentError(f"a {self.kind}'s {field} takes {count} finite numbers")
        if not np.any(self.quaternion):
            raise ArgumentError(f"a {self.kind}'s quaternion is zero")
        if self.kind == "mesh":
            vertices, faces = np.asarray(self.vertices), np.asarray(self.faces)
            if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or not faces.size:
                raise ArgumentError("a mesh takes vertices and faces, three numbers each")
            if faces.min() < 0 or faces.max() >= len(vertices):
                raise ArgumentError("a mesh's faces name vertices that it does not have")


@dataclass(frozen=True, eq=False)
class Curve:
    """One line of a plot: a component of a trace or column, or a few points `x`, `y` of its own.

    `index` is the component's number or label, or "norm". `run` names the run that holds `source`;
    the default is the one in which the plot was declared. `x_source` takes the place of time.
    """

    source: str = ""
    label: str = ""
    index: int | str = 0
    run: str | None = None
    style: str = "line"
    x_source: str | None = None
    x_index: int | str = 0
    x: ArrayLike | None = None
    y: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.style not in _STYLES:
            raise ArgumentError(
                f"no style is called {self.style!r}; use one of {', '.join(_STYLES)}"
            )
        if not self.source:
            x, y = np.asarray(self.x), np.asarray(self.y)
            if x.ndim != 1 or x.shape != y.shape:
                raise ArgumentError("a curve takes a source, or x and y of the same length")
            if x.size > MAX_CURVE_POINTS:
                raise ArgumentError(f"a curve holds {MAX_CURVE_POINTS} points at most; log a trace")


@dataclass(frozen=True, eq=False)
class Plot:
    """Curves on one pair of axes. Values are multiplied by `scale`; `band` is in plotted units."""

    title: str
    curves: Sequence[Curve]
    unit: str = ""
    scale: float = 1.0
    band: tuple[float, float] | None = None
    caption: str = ""
    x_label: str = "time (s)"
    equal_axes: bool = False
    log_x: bool = False

    def __post_init__(self) -> None:
        if self.band is not None and (
            np.shape(self.band) != (2,) or not np.isfinite(self.band).all()
        ):
            raise ArgumentError(f"a plot's band takes two finite numbers, not {self.band}")


@dataclass(frozen=True)
class SurfaceMap:
    """Where a pad of `radius` pressed and how hard, from two traces with the same times."""

    title: str
    position: str = "true.contact_point"
    value: str = "true.force"
    index: int | str = 0
    radius: float = 0.03
    unit: str = "N"
    target: float | None = None
    caption: str = ""

    def __post_init__(self) -> None:
        if not 0 < self.radius < np.inf:
            raise ArgumentError(f"a surface map's radius must be positive, not {self.radius}")
