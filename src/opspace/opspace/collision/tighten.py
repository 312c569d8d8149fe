"""Makes room between links that work close together and can touch, such as those of a wrist.

Their capsules are fitted again, together, with one more term in the loss: the mean shortfall of
the capsules' distance in the poses where the geometry itself is clear.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from opspace.collision.capsules import Adam, Fit, by_ends
from opspace.collision.motion import placed
from opspace.collision.pairs import Capsules, Pair
from opspace.collision.segments import between, length
from opspace.collision.shapes import CLEARANCE
from opspace.tree import Array

CLEAR = CLEARANCE + 0.005
"""m between the geometry, from which on a pose should be allowed."""
_TOLERATED = 0.04  # The fraction of such poses that may be refused
_WEIGHT = 25.0
_MOST = 8  # Capsules on such a link
_STEPS = 90


class _Shortfall:
    def __init__(self, pair: Pair, capsules: Capsules) -> None:
        self.links, clear = pair.links, pair.gaps > CLEAR
        near = np.flatnonzero(clear & (pair.distances(capsules) < 2.5 * CLEARANCE))
        used = near[:120]
        self._poses = pair.poses[used]
        self._wanted = np.minimum(pair.gaps[used] - 0.003, CLEARANCE + 0.004)
        self._weight = _WEIGHT * len(near) / max(len(used), 1) / max(clear.sum(), 1)

    def gradients(self, capsules: Capsules) -> tuple[Array, Array]:
        first, second = (capsules[link] for link in self.links)
        start, end = (placed(self._poses, second[:, k : k + 3])[:, None] for k in (0, 3))
        apart, s, t = between(first[:, None, :3], first[:, None, 3:6], start, end)
        distance = length(apart) + 1e-12
        short = self._wanted[:, None, None] - distance + first[:, None, 6] + second[:, 6]
        weights = np.clip(short / 0.003, 0, 1)
        weights *= self._weight / np.maximum(weights.sum(axis=(1, 2), keepdims=True), 1)
        push = apart * (weights / distance)[..., None]
        theirs = (
            push.reshape(len(push), len(first) * len(second), 3) @ self._poses[:, :3, :3]
        ).reshape(push.shape)

        def of(axis: int, fraction: Array, vectors: Array) -> Array:
            count = weights.shape[axis]
            fraction, vectors, own = (np.moveaxis(x, axis, 0) for x in (fraction, vectors, weights))
            ends = by_ends(fraction.reshape(count, -1), vectors.reshape(count, -1, 3))
            return np.column_stack([ends, own.sum(axis=(1, 2))])

        return of(1, s, -push), of(2, t, theirs)


def _descend(
    capsules: Capsules, links: Sequence[str], fits: Mapping[str, Fit], pairs: Sequence[Pair]
) -> dict[str, Array]:
    terms = [_Shortfall(pair, capsules) for pair in pairs]
    descents = {link: Adam(capsules[link]) for link in links}
    now = {**capsules, **{link: descent.values for link, descent in descents.items()}}
    for step, fraction in enumerate(np.geomspace(0.035, 0.0015, _STEPS)):
        gradients = {link: np.zeros_like(now[link]) for link in links}
        for term in terms:
            for link, gradient in zip(term.links, term.gradients(now), strict=True):
                gradients[link] = gradients.get(link, 0) + gradient
        for link, descent in descents.items():
            fit, rate = fits[link], fraction * fits[link].width
            if step in (_STEPS // 2, 3 * _STEPS // 4):
                fit.attend_to_misses(now[link])
            gradient = gradients[link] + fit.excess_gradient(now[link], 0.03 * fit.width, step)
            cover, miss = fit.cover_gradient(now[link], 0.3 * rate + 0.002 * fit.width)
            now[link][:, 6:] += miss
            descent.step(gradient + cover * max(gradient[:, 6].sum(), 0.3), rate)
    return now | {link: fits[link].enclosing(now[link]) for link in links}


def tightened(
    capsules: Capsules, fits: Mapping[str, Fit], pairs: Sequence[Pair], spare: int
) -> dict[str, Array]:
    """Adds at most `spare` capsules. Links without a fit keep their shapes."""
    capsules = dict(capsules)
    allowed = spare + sum(map(len, capsules.values()))
    for pair in sorted(pairs, key=lambda pair: -pair.blocked(capsules, CLEAR))[:12]:
        links = [link for link in pair.links if link in fits]
        affected = [each for each in pairs if set(each.links) & set(links)]
        latest, least = capsules, sum(each.blocked(capsules, CLEAR) for each in affected)
        failures = added = 0
        while links and failures < 2 and pair.blocked(capsules, CLEAR) > _TOLERATED:
            latest = _descend(latest, links, fits, affected)
            blocked = sum(each.blocked(latest, CLEAR) for each in affected)
            if blocked < least - 0.015 * added:
                capsules, least, failures, added = latest, blocked, 0, 0
            else:
                failures += 1
            blame = dict(zip(pair.links, _Shortfall(pair, latest).gradients(latest), strict=True))
            latest = dict(latest)
            for link in links:
                if len(latest[link]) < _MOST and sum(map(len, latest.values())) < allowed:
                    latest[link] = fits[link].split(latest[link], int(blame[link][:, 6].argmax()))
                    added += 1
    return capsules
