"""From a description's collision geometry to its shapes and the pairs to ignore."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from opspace.collision.cache import cached
from opspace.collision.capsules import Fit
from opspace.collision.geometry import link_triangles, short_joints, with_finger_travel
from opspace.collision.motion import Motion
from opspace.collision.pairs import Pair
from opspace.collision.patches import MOST, Patch, best_patch
from opspace.collision.shapes import CLEARANCE, MAX_SHAPES, IgnoredPair, LinkShape, stored_shapes
from opspace.collision.srdf import disabled_pairs
from opspace.collision.surface import Surface
from opspace.collision.tighten import tightened
from opspace.errors import ModelError
from opspace.text import PathLike
from opspace.tree import Array, Tree, primitive

_EXCESS = 0.018  # m at which a link needs no further capsule
_FEW_JOINTS = 3  # Through which a search of the geometry itself is trusted to find a contact
_MANY_JOINTS = 8  # Beyond which no search is trusted
_NARROW = CLEARANCE + 0.0075  # m between two links, under which no fit leaves the clearance

Pairs = set[frozenset[str]]


def missing_elements(
    urdf: str,
    joints: Sequence[str],
    path: Path | None,
    srdf: PathLike | None = None,
    mappings: Mapping[str, object] | None = None,
) -> list[str]:
    """What the URDF in the file `path` needs in an <opspace> block. Shapes that it has are kept."""
    tree = Tree(urdf)
    disabled = [] if srdf is None else disabled_pairs(srdf, tree.links, mappings)
    if stored_shapes(tree):
        return [IgnoredPair(*links, "srdf").xml() for links in disabled]
    geometry = link_triangles(tree, path)
    if not geometry:
        raise ModelError(
            "no link has <collision> geometry to fit shapes to. Add some, or write the shapes "
            "into an <opspace> block: see docs/collision-shapes.md"
        )
    if len(geometry) > MAX_SHAPES:
        raise ModelError(
            f"{len(geometry)} links have collision geometry; the limit is {MAX_SHAPES}"
        )
    inputs = [repr((sorted(joints), sorted(disabled), list(geometry))).encode()]
    inputs += [triangles.tobytes() for triangles in geometry.values()]
    inputs += [b" ".join(ElementTree.tostring(j.element).split()) for j in tree.joints]
    given = {frozenset(pair) for pair in disabled}
    return cached(
        inputs, lambda: list(_Description(tree, sorted(joints), geometry, given).elements())
    )


def _as_written(tree: Tree, link: str, most: int) -> Array | None:
    """The geometry itself, if it is a few spheres and capsules."""
    rows = []
    for shape in map(primitive, tree.links[link].findall("collision")):
        if shape is None or shape.kind not in ("sphere", "capsule"):
            return None
        half = shape.rotation.apply([0, 0, shape.size[1:].sum() / 2])
        rows.append([*(shape.position - half), *(shape.position + half), shape.size[0]])
    return np.array(rows) if len(rows) <= most else None


class _Description:
    def __init__(
        self, tree: Tree, joints: Sequence[str], geometry: Mapping[str, Array], given: Pairs
    ) -> None:
        self._motion = Motion(tree, joints)
        self._short = short_joints(tree, geometry)
        swept = with_finger_travel(tree, geometry, joints, self._short)
        self._surfaces = {link: Surface.of(each) for link, each in {**geometry, **swept}.items()}
        self._capsules: dict[str, Array] = {}
        self._fits: dict[str, Fit] = {}
        share = max(1, int(0.8 * MAX_SHAPES / len(geometry)))
        for link, surface in self._surfaces.items():
            if link not in swept and (rows := _as_written(tree, link, share)) is not None:
                self._capsules[link] = rows
            else:
                self._fits[link] = Fit(surface)
                self._capsules[link] = self._fits[link].fewest(
                    _EXCESS, min(share, 2) if link in swept else share
                )
        self._ignored: list[IgnoredPair] = []
        self._patches: dict[Pair, Patch] = {}
        self._make_room(list(self._close_pairs(given)))

    @property
    def _spare(self) -> int:
        return MAX_SHAPES - sum(map(len, self._capsules.values()))

    def _close_pairs(self, given: Pairs) -> Iterator[Pair]:
        """Lists the pairs to ignore, and yields those of the rest whose shapes may need room."""
        for links in combinations(self._surfaces, 2):
            pair = Pair(*links, self._motion, self._surfaces)
            reason = self._reason_to_ignore(pair) if pair.columns else "rigid"
            if frozenset(links) in given:
                touch = reason is None and not pair.never_touch(pair.resolution)
                self._ignored.append(IgnoredPair(*links, "srdf", touch))
            elif reason is None and self._close(pair):
                yield pair
            elif reason not in (None, "rigid"):
                self._ignored.append(IgnoredPair(*links, str(reason)))

    def _close(self, pair: Pair) -> bool:
        few = len(pair.columns) <= _FEW_JOINTS
        return few or bool(np.mean(pair.distances(self._capsules) < CLEARANCE) > 0.2)

    def _reason_to_ignore(self, pair: Pair) -> str | None:
        one, other = self._motion.branches(*pair.links)
        moving = [self._motion.moving(branch) for branch in (one, other)]
        direct = not (one and other) and all(
            j.child not in self._surfaces for j in (one + other)[:-1]
        )
        if direct and sum(map(len, moving)) == 1:
            return "adjacent"
        if all(moving) and all(joint.name in self._short for side in moving for joint in side):
            return "fingers"
        if len(pair.columns) <= _MANY_JOINTS and pair.shapes_stay_apart(self._capsules):
            return "never"
        if len(pair.columns) <= _FEW_JOINTS and pair.never_touch():
            return "never"
        return "always" if self._close(pair) and pair.always_touch() else None

    def _make_room(self, pairs: Sequence[Pair]) -> None:
        """By tighter shapes; else by guarding a patch only; else the pair goes unguarded."""
        roomy = [pair for pair in pairs if np.median(pair.gaps) > _NARROW]
        self._capsules = tightened(self._capsules, self._fits, roomy, self._spare)
        crowded = [pair for pair in pairs if pair.blocked(self._capsules, pair.resolution) > 0.25]
        for pair in [pair for pair in crowded if len(pair.columns) <= _FEW_JOINTS]:
            if self._spare >= MOST and (patch := best_patch(pair, self._capsules)):
                self._patches[pair] = patch
                self._capsules[patch.frame], self._fits[patch.frame] = patch.capsules, patch.fit
        if self._patches:
            roomy = [pair for pair in roomy if pair not in self._patches]
            roomy += [patch.pair for patch in self._patches.values()]
            self._capsules = tightened(self._capsules, self._fits, roomy, self._spare)
        for pair in crowded:
            patch = self._patches.get(pair)
            if (patch.pair if patch else pair).blocked(self._capsules, pair.resolution) < 0.5:
                self._ignored += [IgnoredPair(*pair.links, "patch")] if patch else []
                continue
            if patch:
                del self._patches[pair], self._capsules[patch.frame]
            if len(pair.columns) <= _FEW_JOINTS and pair.never_touch(pair.resolution):
                self._ignored.append(IgnoredPair(*pair.links, "never"))
            else:
                self._ignored.append(IgnoredPair(*pair.links, "too close", unguarded=True))

    def elements(self) -> Iterator[str]:
        for link, rows in self._capsules.items():
            excesses = self._fits[link].excesses(rows) if link in self._fits else 0 * rows[:, 6]
            for row, excess in zip(rows, excesses, strict=True):
                yield LinkShape(link, row[:3], row[3:6], row[6], excess).xml()
        yield from (pair.xml() for pair in self._ignored)
        links = list(self._surfaces)
        for patch in self._patches.values():
            if patch.frame not in self._motion.tree.links:  # An earlier fit may have left it.
                yield from patch.xml()
            others = (link for link in links if link not in (patch.link, patch.other))
            yield from (IgnoredPair(patch.frame, link, "patch").xml() for link in others)
            links.append(patch.frame)
