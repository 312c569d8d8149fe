"""Evenly spaced passes over a surface, and a pass around each of its edges, joined into strokes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from opspace.finishing.part import FinishingError, Frame, Mask, Part
from opspace.finishing.settings import Settings
from opspace.finishing.surface import Surface, survey
from opspace.robot import Array

STEP = 0.001
"""Metres between the rows of a stroke."""
LONGEST_PATH = 200.0
"""Metres of passes on one part."""
_LONGEST_STROKE = 600.0  # s
_LINK = 2.5  # Spacings over which the pad slides to the next pass without lifting


def arc_length(rows: Array) -> Array:
    """The distance along rows that begin with a position."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1)))


def interpolated(at: Array, knots: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(at, knots, column) for column in rows.T])


def resampled(rows: Array, step: float) -> Array:
    along = arc_length(rows)
    return interpolated(np.linspace(0, along[-1], int(along[-1] / step) + 2), along, rows)


@dataclass(frozen=True, eq=False)
class Passes:
    """The strokes over a part, for any robot. The pad stays in contact along each."""

    part: Part
    settings: Settings
    surface: Surface
    strokes: list[Array]
    """Rows of position and outward normal, in the surface's frame."""
    spacing: float
    """Between the passes, along the surface."""
    skipped: float = 0.0
    """Metres of earlier strokes that `after` has left out."""

    @cached_property
    def length(self) -> float:
        """Metres in contact, with those that are skipped."""
        return self.skipped + sum(float(arc_length(stroke)[-1]) for stroke in self.strokes)

    @cached_property
    def centre(self) -> Array:
        """Of the region, in the root frame."""
        points = self.surface.points(self.surface.region)
        return self.surface.frame.apply((points.min(axis=0) + points.max(axis=0)) / 2)

    @cached_property
    def workable(self) -> Mask:
        """The cells that the pad is sure to reach, given its margin and the part's tolerance."""
        surface, settings = self.surface, self.settings
        sure = surface.room >= min(settings.tolerance, surface.room.max())
        return surface.within(settings.pad_radius, sure)

    def moved(self, move: Frame) -> Self:
        """The same strokes, with the part moved in the root frame."""
        part = replace(self.part, frame=move * self.part.frame)
        return replace(self, part=part, surface=self.surface.moved(move))

    def after(self, done: float) -> Self:
        """What is left once `done` metres have been finished."""
        strokes: list[Array] = []
        passed = skipped = self.skipped
        for stroke in self.strokes:
            along = passed + arc_length(stroke)
            first, passed = max(int(np.searchsorted(along, done, "right")) - 1, 0), along[-1]
            if first < len(stroke) - 1 and done < passed - 1e-9:
                skipped = skipped if strokes else along[first]
                strokes.append(stroke[first:])
        if not strokes:
            raise FinishingError("nothing is left to finish")
        return replace(self, strokes=strokes, skipped=float(skipped))


def plan_passes(part: Part, settings: Settings) -> Passes:
    surface = survey(part, settings)
    wanted = settings.spacing or settings.pad_radius
    room = ndimage.gaussian_filter(surface.room, 1.0)
    allowed = room > 0
    if not allowed.any():
        raise FinishingError(
            "the pad fits nowhere: no point is more than"
            f" {1000 * surface.to_edge.max():.3g} mm from an edge, hole or crease. Give a smaller"
            " --pad-radius or --margin, and check --units"
        )
    if (length := surface.area(allowed) / wanted) > LONGEST_PATH:
        raise FinishingError(
            f"the passes would be {length:,.0f} m long, and the limit is {LONGEST_PATH:g} m:"
            " give a region or a larger pad"
        )
    across = _distance_across(surface, allowed)
    rims = _contours(room, np.zeros(1), surface)
    on_rims = surface.sample(across, np.vstack(rims))
    low, high = on_rims.min(), on_rims.max()
    count = max(int(np.ceil((high - low) / wanted - 0.02)), 1)
    spacing = (high - low) / count
    # The passes around the edges are the outermost, and the others stop short of them.
    lines = []
    for line in _contours(across, low + spacing * np.arange(1, count), surface):
        inner = np.pad(surface.sample(room, line) >= spacing / 2, 1)
        lines += [line[a:b] for a, b in np.flatnonzero(np.diff(inner)).reshape(-1, 2)]
    strokes = []
    for stroke in _joined(lines, rims, surface, _LINK * wanted):
        rows = resampled(surface.onto(resampled(stroke, STEP)), STEP)
        pieces = 1 + int(len(rows) * STEP / (settings.speed * _LONGEST_STROKE))
        strokes += np.array_split(surface.onto(rows), min(pieces, len(rows) // 2))
    return Passes(part, settings, surface, strokes, float(spacing))


def _distance_across(surface: Surface, allowed: Mask) -> Array:
    """The signed distance along the surface from the middle pass.

    It solves the eikonal equation |∇s| = 1 in the surface's metric for ∂s/∂y, and integrates that.
    """
    (p, q), cell = surface.gradient, surface.cell
    xx, xy, yy = (each / (1 + p * p + q * q) for each in (1 + q * q, -p * q, 1 + p * p))
    columns = np.flatnonzero(allowed.any(axis=0))
    middle, along = (columns[0] + columns[-1]) // 2, np.zeros_like(p)
    for _ in range(4):
        rate = (np.sqrt(np.maximum((xy**2 - xx * yy) * along**2 + yy, 0)) - xy * along) / yy
        distance = cell * (np.cumsum(rate, axis=1) - rate / 2)
        distance -= distance[:, middle, None]
        smooth = ndimage.gaussian_filter1d(distance, 0.005 / cell, axis=0, mode="nearest")
        along = np.clip(np.gradient(smooth, cell, axis=0), -0.7, 0.7)
    return np.asarray(distance)


def _contours(grid: Array, levels: Array, surface: Surface) -> list[Array]:
    """Lines of x and y."""
    generator = contour_generator(z=grid.T, line_type="Separate")
    lines = (np.asarray(line) for level in levels for line in generator.lines(level))
    return [resampled(line * surface.cell, STEP) for line in lines]


def _joined(lines: list[Array], loops: list[Array], surface: Surface, link: float) -> list[Array]:
    """The lines and then the loops, each from the free end that is nearest."""
    strokes: list[list[Array]] = []
    here = np.zeros(2)
    for pending, closed in ((lines, False), (loops, True)):
        while pending:
            entries = [each if closed else each[[0, -1]] for each in pending]
            distances = [np.linalg.norm(each - here, axis=1) for each in entries]
            nearest = int(np.argmin([each.min() for each in distances]))
            line, entry = pending.pop(nearest), int(distances[nearest].argmin())
            if closed:
                line = np.vstack([line[entry:-1], line[: entry + 1]])
            elif entry:
                line = line[::-1]
            way = resampled(np.array([here, line[0]]), STEP)
            slides = len(way) * STEP < link and surface.sample(surface.room, way).min() >= 0
            if not (strokes and slides):
                strokes.append([])
            strokes[-1].append(line)
            here = line[-1]
    return [np.vstack(stroke) for stroke in strokes]
