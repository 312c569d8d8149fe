"""Guards a pair of links that is always close in one place, and can touch in another.

A UR5's second wrist link always passes 14 mm from the end of the forearm, which leaves no room
for two capsules and the clearance. It can touch only the forearm's tube. So that patch of the
forearm gets capsules of its own, which are kept from the wrist link and from nothing else.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.sax.saxutils import quoteattr

import numpy as np
from scipy.spatial import KDTree

from opspace.collision.capsules import Fit
from opspace.collision.motion import inverse, placed
from opspace.collision.pairs import Capsules, Pair
from opspace.collision.segments import length
from opspace.collision.shapes import CLEARANCE
from opspace.collision.surface import thinned
from opspace.tree import Array

MOST = 2
"""Capsules on a patch."""


@dataclass(frozen=True)
class Patch:
    """The part of `link` that `other` can touch. Pairs are of links, so it needs a frame."""

    link: str
    other: str
    frame: str
    fit: Fit
    capsules: Array
    pair: Pair
    """Of the patch and `other`."""

    def xml(self) -> Iterator[str]:
        links = f"<parent link={quoteattr(self.link)}/><child link={quoteattr(self.frame)}/>"
        yield f"<link name={quoteattr(self.frame)}/>"
        yield f'<joint name={quoteattr(self.frame + "_joint")} type="fixed">{links}</joint>'


def _touched(pair: Pair, link: str, other: str) -> Array:
    """Points of the link that the other comes near in the sampled poses."""
    own, theirs = pair.surfaces[link], pair.surfaces[other]
    poses = pair.poses[pair.gaps < pair.margin][:60]
    points = thinned(own.points, 2 * own.spacing)
    seen = placed(inverse(poses) if link == pair.links[0] else poses, points)
    pose, point = np.nonzero(length(theirs.outward(seen)) < 2 * pair.margin)
    near = length(seen[pose, point] - theirs.nearest(seen[pose, point])) < pair.margin
    return points[np.unique(point[near])]


def _patch(pair: Pair, link: str, other: str) -> Patch | None:
    surface, touched = pair.surfaces[link], _touched(pair, link, other)
    if not len(touched):
        return None
    frame = f"{link}_near_{other}"
    apart = KDTree(touched).query(surface.points, distance_upper_bound=20 * surface.spacing)[0]
    for rim in surface.spacing * np.array([1.5, 3, 5, 10, 20]):
        if (apart < rim).all():
            break
        if pair.with_part(link, surface.part(apart >= rim), link).never_touch():
            part = surface.part(apart < rim)
            fit = Fit(surface, part)
            return Patch(
                link, other, frame, fit, fit.fewest(0.008, MOST), pair.with_part(link, part, frame)
            )
    return None


def best_patch(pair: Pair, capsules: Capsules) -> Patch | None:
    """Of either link, such that the rest of that link never touches the other."""

    def blocked(patch: Patch) -> float:
        distances = patch.pair.distances({**capsules, patch.frame: patch.capsules})
        return float(np.mean(distances < CLEARANCE))

    found = (_patch(pair, *links) for links in (pair.links, pair.links[::-1]))
    best = min(filter(None, found), key=blocked, default=None)
    return (
        best
        if best and blocked(best) < np.mean(pair.distances(capsules) < CLEARANCE) - 0.1
        else None
    )
