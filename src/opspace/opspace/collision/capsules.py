"""Fits capsules around one surface. A capsule is a row of seven numbers: start, end and radius.

The loss is how far the capsules stand out of the surface, plus how far the surface stands out of
them, each as a soft maximum. Widening all radii by the second makes the sum the true excess.
"""

from collections.abc import Iterator

import numpy as np

from opspace.collision.geometry import directions
from opspace.collision.segments import dot, length, to_points
from opspace.collision.surface import Surface, longest_edge_first, thinned
from opspace.tree import Array

_WORTHWHILE = 0.92  # Each further capsule must cut the excess to this fraction.
_DECIMALS = 4
_ENDS, _SIDES = 40, 24  # Points of a capsule's surface that are tried in each step
_DIRECTIONS = directions(1024)[np.random.default_rng(0).permutation(1024)].reshape(16, -1, 3)


class Adam:
    """Gradient descent by steps of about `rate` in each number (Kingma and Ba 2015)."""

    def __init__(self, values: Array) -> None:
        self.values = values.copy()
        self._mean, self._square, self._steps = np.zeros_like(values), np.zeros_like(values), 0

    def step(self, gradient: Array, rate: float) -> None:
        self._steps += 1
        self._mean += 0.3 * (gradient - self._mean)
        self._square += max(0.05, 1 / self._steps) * (gradient**2 - self._square)
        self.values -= rate * self._mean / (np.sqrt(self._square) + 1e-4)
        self.values[..., 6] = np.maximum(self.values[..., 6], 0.0)


def outside(capsules: Array, points: Array) -> Array:
    """How far each point lies outside each capsule."""
    return to_points(capsules[..., :3], capsules[..., 3:6], points)[0] - capsules[..., 6:]


def _skin(capsules: Array, unit: Array, sides: int) -> tuple[Array, Array, Array]:
    """Points on each capsule, their normals, and how far along it they are."""
    start, axis = capsules[..., None, :3], capsules[..., None, 3:6] - capsules[..., None, :3]
    ahead = dot(axis, unit)
    fraction = (ahead > 0).astype(float)
    fraction[..., :sides] = (np.arange(sides) + 0.5) / sides
    ahead[..., sides:] = 0
    normal = unit - (ahead / (dot(axis, axis) + 1e-12))[..., None] * axis
    normal /= length(normal)[..., None] + 1e-12
    return start + fraction[..., None] * axis + capsules[..., None, 6:] * normal, normal, fraction


def _softmax(values: Array, softness: float, axes: tuple[int, ...]) -> Array:
    weights = np.exp((values - values.max(axis=axes, keepdims=True)) / softness)
    return np.asarray(weights / weights.sum(axis=axes, keepdims=True))


def by_ends(fraction: Array, vectors: Array) -> Array:
    """Shares vectors that act along a segment between its ends, and sums them."""
    at_end = (fraction[..., None, :] @ vectors)[..., 0, :]
    return np.concatenate([vectors.sum(axis=-2) - at_end, at_end], axis=-1)


class Fit:
    """Capsules that stand out of `surface` little, and enclose it, or only `part` of it."""

    def __init__(self, surface: Surface, part: Surface | None = None) -> None:
        self.surface, self._part = surface, part or surface
        self._points = self._part.coarse
        centred = self._points - self._points.mean(axis=0)
        self._axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
        extents = np.ptp(centred @ self._axes.T, axis=0)
        self.width = float(max(extents[1], 0.05 * extents[0], surface.spacing))

    def excess_gradient(self, capsules: Array, softness: float, step: int) -> Array:
        points, normal, fraction = _skin(capsules, _DIRECTIONS[step % len(_DIRECTIONS)], _SIDES)
        outward = self.surface.outward(points)
        excess = length(outward)
        pull = outward * (_softmax(excess, softness, (-2, -1)) / (excess + 1e-12))[..., None]
        return np.concatenate([by_ends(fraction, pull), dot(pull, normal).sum(-1)[..., None]], -1)

    def cover_gradient(self, capsules: Array, softness: float) -> tuple[Array, Array]:
        """Also how far the surface stands out."""
        start, end, points = capsules[..., :3], capsules[..., 3:6], self._points
        distance, fraction = to_points(start, end, points)
        beyond = distance - capsules[..., 6:]
        least = beyond.min(axis=-2, keepdims=True)
        weights = (beyond == least) * _softmax(least, softness, (-1,))
        whole = weights / distance
        at_end = whole * fraction
        w0, w1, w2 = (each.sum(-1, keepdims=True) for each in (whole, at_end, at_end * fraction))
        to_end = w1 * start + w2 * (end - start) - at_end @ points
        to_start = w0 * start + w1 * (end - start) - whole @ points - to_end
        gradient = np.concatenate([to_start, to_end, -weights.sum(-1, keepdims=True)], axis=-1)
        return gradient, least.max(axis=-1, keepdims=True)

    def attend_to_misses(self, capsules: Array) -> None:
        """Adds the points that stand out most to those that the gradient looks at."""
        beyond = outside(capsules, self._part.points).min(axis=0)
        worst = self._part.points[np.argsort(-beyond)[:300]]
        self._points = np.vstack([self._points, thinned(worst, 4 * self.surface.spacing)[:60]])

    def _descend(self, capsules: Array, steps: int, first: float, last: float) -> Array:
        descent = Adam(capsules)
        for step, rate in enumerate(self.width * np.geomspace(first, last, steps)):
            cover, miss = self.cover_gradient(descent.values, 0.3 * rate + 0.002 * self.width)
            gradient = cover + self.excess_gradient(descent.values, rate + 0.02 * self.width, step)
            descent.values[..., 6:] += miss
            descent.step(gradient, rate)
        descent.values[..., 6:] += self.cover_gradient(descent.values, 1.0)[1]
        return descent.values

    def _guesses(self, count: int) -> Iterator[Array]:
        """Capsules along clusters of the points, which lie end to end, or side by side."""
        random = np.random.default_rng(count)
        for stretch in ((1, 1, 1), (0.1, 1, 1), (1, 0.2, 1), (0.5, 1, 0.5)):
            seen = self._points @ self._axes.T * stretch
            centres = seen[random.choice(len(seen), count)]
            for _ in range(8):
                owner = length(seen[:, None] - centres).argmin(axis=1)
                groups = [owner == k if (owner == k).any() else owner >= 0 for k in range(count)]
                centres = np.array([seen[group].mean(axis=0) for group in groups])
            yield np.array([_along(self._points[group]) for group in groups])

    def with_count(self, count: int, fewer: Array | None = None) -> tuple[Array, float]:
        """The best of several descents, and roughly its excess. `fewer` is one more start."""
        starts = list(self._guesses(count))[: 2 if count == 1 else None]
        if fewer is not None:
            while len(fewer) < count:
                fewer = self.split(fewer)
            starts.append(fewer)
        found = self._descend(np.array(starts), 70, 0.06, 0.008)
        skin = _skin(found, _DIRECTIONS[:6].reshape(-1, 3), 6 * _SIDES)[0]
        excess = np.sort(length(self.surface.outward(skin)).reshape(len(found), -1))[:, -8:].mean(1)
        return found[excess.argmin()], float(excess.min())

    def split(self, capsules: Array, index: int | None = None) -> Array:
        """Two capsules side by side in place of one: by default, the one that stands out most."""
        if index is None:
            skin = _skin(capsules, _DIRECTIONS[0], _SIDES)[0]
            index = int(length(self.surface.outward(skin)).max(axis=1).argmax())
        own = self._points[outside(capsules, self._points).argmin(axis=0) == index]
        own = own if len(own) > 3 else self._points
        centred = own - own.mean(axis=0)
        side = centred @ np.linalg.eigh(centred.T @ centred)[1][:, 1] > 0
        halves = [_along(own[half] if half.any() else own) for half in (side, ~side)]
        return np.vstack([np.delete(capsules, index, axis=0), halves])

    def fewest(self, tolerance: float, most: int) -> Array:
        """As few capsules as bring the excess under `tolerance`, or as near to it as pays."""
        best, least = latest, _ = self.with_count(1)
        wanted = least * _WORTHWHILE
        for count in (2, 3, 4, 6, 9, 12):
            # More than four are for a body such as a mobile base, which would be far too fat.
            if count > most or least <= tolerance * (1 if count <= 4 else 2.5):
                break
            latest, excess = self.with_count(count, latest)
            if excess < wanted:
                best, least, wanted = latest, excess, excess
            wanted *= _WORTHWHILE
        for rate in (0.012, 0.005):
            self.attend_to_misses(best)
            best = self._descend(best, 25, rate, rate / 3)
        return self.enclosing(best)

    def enclosing(self, capsules: Array) -> Array:
        """The capsules, rounded, with the least radii at which every triangle lies inside them.

        A capsule is convex, so it holds a triangle if it holds the corners. A triangle that no
        single capsule holds is halved, until its parts are held.
        """
        capsules = np.round(capsules, _DECIMALS)
        slack = max(0.05 * self.surface.spacing, 10.0**-_DECIMALS)
        needed, triangles, points = (
            np.zeros(len(capsules)),
            self._part.triangles,
            self._part.points,
        )
        while len(triangles):
            beyond = outside(capsules, np.vstack([triangles.reshape(-1, 3), points]))
            growth = np.zeros(len(capsules))
            np.maximum.at(growth, beyond.argmin(axis=0), beyond.min(axis=0))
            corners = beyond[:, : 3 * len(triangles)].reshape(len(capsules), -1, 3).max(axis=2)
            reach = corners + capsules[:, 6:]
            capsules[:, 6] += growth
            corners -= growth[:, None]
            owner, held = corners.argmin(axis=0), corners.min(axis=0) <= slack
            np.maximum.at(needed, owner[held], reach[owner[held], held])
            a, b, c = longest_edge_first(triangles[~held]).transpose(1, 0, 2)
            triangles = np.concatenate([np.stack([end, (a + b) / 2, c], axis=1) for end in (a, b)])
            points = points[:0]
        capsules[:, 6] = np.round(np.ceil(needed * 10**_DECIMALS + 1e-3) / 10**_DECIMALS, _DECIMALS)
        return capsules[needed > 0]

    def excesses(self, capsules: Array) -> Array:
        """How far each capsule stands out of the surface, where no other covers it."""
        found = []
        for index, points in enumerate(_skin(capsules, _DIRECTIONS.reshape(-1, 3), 400)[0]):
            points = points[(outside(np.delete(capsules, index, axis=0), points) > 0).all(axis=0)]
            rough = length(self.surface.outward(points))
            worst = np.argsort(-rough)[:100]
            exact = length(points[worst] - self.surface.nearest(points[worst]))
            # Points that count as inside lie in a hollow between capsules, or next to the surface.
            exact = np.where(rough[worst] > 0, exact, np.minimum(exact, 2 * self.surface.spacing))
            found.append(exact.max(initial=0.0))
        return np.array(found)


def _along(points: Array) -> Array:
    """A capsule along the points' longest axis, to start from."""
    middle = points.mean(axis=0)
    axis = np.linalg.eigh((points - middle).T @ (points - middle))[1][:, -1]
    along = (points - middle) @ axis
    radius = length(points - middle - along[:, None] * axis).max()
    inset = min(0.7 * radius, 0.45 * np.ptp(along))
    ends = middle + np.outer([along.min() + inset, along.max() - inset], axis)
    return np.append(ends, radius)
