"""The side of a part that faces the tool, as a grid of heights, and the pad's room on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.spatial.transform import Rotation

from opspace.finishing.cloud import triangulate_cloud
from opspace.finishing.part import FinishingError, Frame, Indices, Mask, Part
from opspace.finishing.rays import TopView
from opspace.finishing.settings import Settings
from opspace.robot import Array

_MOST_CELLS = 600_000
_SPECK = 4e-6  # m². A hole up to this size is a scanner's dropout.
_JUMP = np.radians(20.0)  # Beyond the greatest slope, from one cell to the next: a step.
_WALL = 0.002  # m that something beside an edge stands above the surface
_OBSTACLE_SPACING = 0.006


@dataclass(frozen=True, eq=False)
class Surface:
    """Everything here is in `frame`, whose z axis faces the tool and whose x runs along the passes.

    Cell (i, j) of each grid lies at x = i `cell` and y = j `cell`.
    """

    frame: Frame
    cell: float
    mesh: Part
    """The part, or the triangles over a cloud."""
    view: TopView
    obstacle: KDTree
    """Points all over the part, about `obstacle_spacing` apart."""
    obstacle_spacing: float
    top: Array
    """The height of the part, or -inf."""
    region: Mask
    """What is to be finished."""
    height: Array
    gradient: Array
    """(2, ...), smoothed. Outside the region both grids continue its nearest cell."""
    to_edge: Array
    """The distance in space from the region's edge; zero outside."""
    room: Array
    """How much further the pad's centre could go toward an edge; negative where it may not be."""

    def moved(self, move: Frame) -> Self:
        frame = move * self.frame
        return replace(self, frame=frame, mesh=replace(self.mesh, frame=frame))

    def sample(self, grid: Array, points: Array) -> Array:
        """A grid between its cells, at rows that begin with x and y."""
        at = points[:, :2].T / self.cell
        return np.asarray(ndimage.map_coordinates(grid, at, order=1, mode="nearest"))

    def onto(self, points: Array) -> Array:
        """Rows of x, y, z and the outward normal, at rows that begin with x and y."""
        normals = _normals(np.array([self.sample(each, points) for each in self.gradient]))
        return np.column_stack([points[:, :2], self.sample(self.height, points), normals.T])

    def points(self, cells: Mask) -> Array:
        return np.column_stack([np.argwhere(cells) * self.cell, self.height[cells]])

    def area(self, cells: Mask) -> float:
        return float(self.cell**2 * _stretch(self.gradient[:, cells]).sum())

    def within(self, radius: float, cells: Mask) -> Mask:
        """The cells of the region that lie within `radius` of any of `cells`."""
        rim, others = cells & ~ndimage.binary_erosion(cells), self.region & ~cells
        near = cells.copy()
        near[others] = _distances(self.points(rim), self.points(others), 2 * radius) <= radius
        return near


def _normals(gradient: Array) -> Array:
    return np.asarray(np.stack([*-gradient, np.ones_like(gradient[0])]) / _stretch(gradient))


def _stretch(gradient: Array) -> Array:
    return np.asarray(np.sqrt(1 + np.sum(gradient**2, axis=0)))


def _distances(sources: Array, points: Array, most: float) -> Array:
    found = KDTree(sources).query(points, distance_upper_bound=most)[0]
    return np.asarray(np.minimum(found, most))


def _nearest(cells: Mask) -> tuple[Indices, ...]:
    """An index that gives each cell the value of the nearest of `cells`."""
    return tuple(ndimage.distance_transform_edt(~cells, None, False, True))


def _smoothed(values: Array, known: Mask, width: float) -> Array:
    """A normalised convolution, in which only known cells count."""
    weight = ndimage.gaussian_filter(known.astype(float), width)
    total = ndimage.gaussian_filter(np.where(known, values, 0.0), width)
    return np.asarray(total / np.maximum(weight, 1e-12))


def _without_specks(cells: Mask, cell: float) -> Mask:
    labels = ndimage.label(~cells, np.ones((3, 3)))[0]
    return np.asarray(cells | (np.bincount(labels.ravel()) <= _SPECK / cell**2 + 1e-6)[labels])


def _longest_way(points: Array) -> float:
    """The angle of the direction across which the points are narrowest."""
    try:
        hull = points[ConvexHull(points).vertices]
    except (QhullError, ValueError):
        return 0.0
    hull = hull[:: 1 + len(hull) // 500]
    edges = np.roll(hull, -1, axis=0) - hull
    angles = np.append([0.0, np.pi / 2], np.arctan2(edges[:, 1], edges[:, 0]) % np.pi)
    widths = np.ptp(hull @ [-np.sin(angles), np.cos(angles)], axis=0)
    return float(angles[np.argmax(widths <= 1.02 * widths.min())])


def _view_frame(part: Part, settings: Settings) -> tuple[Frame, Array]:
    """A frame at the corner of what lies in the region, and how far that extends along x and y."""
    axes = Rotation.align_vectors([settings.facing], [[0, 0, 1]])[0].as_matrix()
    inside = np.clip(part.vertices, *settings.box)
    if (np.ptp(inside, axis=0) > 0).sum() < 2:
        low, high = (np.round(each(part.vertices, axis=0), 4).tolist() for each in (np.min, np.max))
        what = (
            "the part has no area: it"
            if settings.region is None
            else "the region misses the part, which"
        )
        raise FinishingError(f"{what} lies from {low} to {high} m")
    points = part.frame.apply(inside)
    angle = _longest_way(points @ axes[:, :2]) if settings.direction is None else settings.direction
    axes = axes @ Rotation.from_rotvec([0, 0, angle]).as_matrix()
    points = points @ axes
    return Frame(axes @ points.min(axis=0), axes), np.ptp(points, axis=0)[:2]


def survey(part: Part, settings: Settings) -> Surface:
    """What is to be finished. It ends at holes, steps, creases, steep slopes and the region."""
    radius = settings.pad_radius
    frame, extent = _view_frame(part, settings)
    cell = max(
        np.clip(radius / 20, min(radius / 10, 0.001), 0.002),
        (extent.prod() / _MOST_CELLS) ** 0.5,
        extent.max() / 5000,
    )
    if cell > radius / 4:
        raise FinishingError(
            f"the pad is too small for a part of {extent[0]:.3g} by {extent[1]:.3g} m:"
            " give a region, and check the units"
        )
    border = int(np.ceil((settings.tolerance + 0.002) / cell)) + 2  # Walls there count too.
    frame = frame * Frame(np.array([-1.0, -1.0, 0.0]) * (border + 0.49) * cell)
    shape = tuple((extent / cell).astype(int) + 2 * border + 3)

    mesh = replace(part, vertices=(frame.inverse() * part.frame).apply(part.vertices), frame=frame)
    spacing = _OBSTACLE_SPACING * max(1.0, float(part.size.max()))
    obstacle = KDTree(mesh.samples(spacing))
    if not len(mesh.faces):
        near = (np.abs(mesh.vertices[:, :2] - extent / 2) < extent / 2 + 4 * border * cell).all(1)
        vertices, faces = triangulate_cloud(mesh.vertices[near])
        mesh = replace(mesh, vertices=vertices, faces=faces)
    view = TopView(mesh.vertices, mesh.faces)
    places = np.indices(shape).reshape(2, -1).T * cell
    top = view.cast(places)[0].reshape(shape)

    seen = np.isfinite(top)
    if not seen.any():
        raise FinishingError("the region holds nothing of the part")
    height, seen = top[_nearest(seen)], _without_specks(seen, cell)
    own = (part.frame.inverse() * frame).apply(np.column_stack([places, height.ravel()]))
    boxed = ((own >= settings.box[0] - 1e-6) & (own <= settings.box[1] + 1e-6)).all(axis=1)
    region, gradient = _even_cells(np.where(seen, height, np.nan), cell, settings)
    region &= boxed.reshape(shape)
    if not region.any():
        raise FinishingError(
            f"nothing in the region faces {np.asarray(settings.facing).tolist()} to within"
            f" {np.degrees(settings.max_slope):.3g} degrees; see --facing and --max-slope"
        )
    top, nearest = np.where(seen, height, -np.inf), _nearest(region)
    gradient = np.array([each[nearest] for each in gradient])
    beyond = (np.indices(shape) - np.array(nearest)) * cell
    height = height[nearest] + np.sum(gradient * beyond, axis=0)
    height = ndimage.gaussian_filter(height, 1.0, mode="nearest")

    # The pad may overhang an edge, if the margin says so, but it must never meet a wall.
    edge = ndimage.binary_dilation(region) & ~region
    rise = ndimage.maximum_filter(top - height, 2 * border - 1)
    margin = radius if settings.margin is None else settings.margin
    from_wall, far = radius + settings.tolerance + _WALL, margin + 2 * radius + settings.tolerance
    points = np.column_stack([places, height.ravel()]).reshape(*shape, 3)
    to_edge, room = np.zeros(shape), np.full(shape, -margin)
    to_edge[region] = _distances(points[edge], points[region], far) - cell / 2
    to_wall = _distances(points[edge & (rise > _WALL)], points[region], far + _WALL)
    room[region] = np.minimum(to_edge[region] - margin, to_wall - from_wall)
    return Surface(
        frame, cell, mesh, view, obstacle, spacing, top, region, height, gradient, to_edge, room
    )


def _even_cells(height: Array, cell: float, settings: Settings) -> tuple[Mask, Array]:
    """Where the surface has no step, is not too steep, and is curved less tightly than the pad.

    With its gradient. Smoothing that, and not the height, keeps a step from spreading.
    """
    steepest = np.tan(min(settings.max_slope + _JUMP, np.radians(82.0)))
    width = max(settings.pad_radius / 6 / cell, 1.0)
    even, slopes = np.isfinite(height), []
    for axis in (0, 1):
        ahead = (np.roll(height, -1, axis) - height) / cell
        known = np.abs(ahead) < steepest
        even &= ~(np.abs(ahead) >= steepest) & ~(np.abs(np.roll(ahead, 1, axis)) >= steepest)
        smooth = _smoothed(ahead, known, width)
        slopes.append((smooth + np.roll(smooth, 1, axis)) / 2)
    gradient = np.array(slopes)
    normals = _normals(gradient)
    turning = [np.linalg.norm(np.gradient(normals, cell, axis=1 + at), axis=0) for at in (0, 1)]
    curvature = np.hypot(*(np.array(turning) / np.sqrt(1 + gradient**2)))
    even &= (normals[2] >= np.cos(settings.max_slope + 1e-3)) & (
        curvature < 1 / settings.pad_radius
    )
    return _without_specks(even, cell), gradient
