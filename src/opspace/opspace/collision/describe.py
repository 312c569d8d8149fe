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
from opspace.collision.shapes import CLEARANCE, MAX_SHAPES, IgnoredPair, LinkShape, stored_shapes
from opspace.collision.srdf import disabled_pairs
from opspace.collision.surface import Surface
from opspace.collision.tighten import CLEAR, tightened
from opspace.errors import ModelError
from opspace.text import PathLike
from opspace.tree import Array, Tree, primitive

_MOST = 4  # Capsules on a link, unless it needs more to make room for another
_EXCESS = 0.018  # m at which a link needs no further capsule
_FEW_JOINTS = 3  # Through which a search of the geometry itself is trusted to find a contact
_MANY_JOINTS = 8  # Beyond which no search is trusted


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
    return cached(inputs, lambda: list(_elements(tree, sorted(joints), geometry, given)))


def _as_written(tree: Tree, link: str, most: int) -> Array | None:
    """The geometry itself, if it is a few spheres and capsules."""
    rows = []
    for shape in map(primitive, tree.links[link].findall("collision")):
        if shape is None or shape.kind not in ("sphere", "capsule"):
            return None
        half = shape.rotation.apply([0, 0, shape.size[1:].sum() / 2])
        rows.append([*(shape.position - half), *(shape.position + half), shape.size[0]])
    return np.array(rows) if len(rows) <= most else None


def _elements(
    tree: Tree, joints: Sequence[str], geometry: Mapping[str, Array], given: set[frozenset[str]]
) -> Iterator[str]:
    short = short_joints(tree, geometry)
    swept = with_finger_travel(tree, geometry, joints, short)
    surfaces = {link: Surface(triangles) for link, triangles in {**geometry, **swept}.items()}
    share = max(1, int(0.8 * MAX_SHAPES / len(surfaces)))
    capsules, fits = {}, {}
    for link, surface in surfaces.items():
        if link not in swept and (rows := _as_written(tree, link, share)) is not None:
            capsules[link] = rows
        else:
            fits[link] = fit = Fit(surface)
            capsules[link] = fit.fewest(_EXCESS, min(_MOST, share))

    motion = Motion(tree, joints)
    reasons: dict[tuple[str, str], str] = {}
    touching: list[Pair] = []  # The pairs that were measured, and touch in some poses only
    for links in combinations(surfaces, 2):
        if not motion.columns(*links):
            continue
        one, other = motion.branches(*links)
        moving = motion.moving(one), motion.moving(other)
        pair = Pair(*links, motion, surfaces)
        if not any(joint.child in geometry for joint in one[:-1] + other[:-1]) and (
            sum(map(len, moving)) == 1 and not (one and other)
        ):
            reasons[links] = "adjacent"
        elif all(moving) and all(joint.name in short for side in moving for joint in side):
            reasons[links] = "fingers"
        elif len(pair.columns) <= _MANY_JOINTS and pair.shapes_stay_apart(capsules):
            reasons[links] = "never"
        elif (
            len(pair.columns) > _FEW_JOINTS and np.mean(pair.distances(capsules) < CLEARANCE) < 0.2
        ):
            continue
        elif len(pair.columns) <= _FEW_JOINTS and pair.geometry_stays_apart():
            reasons[links] = "never"
        elif pair.gaps.max() <= pair.resolution:
            reasons[links] = "always"
        else:
            touching.append(pair)

    hopeful = [
        pair
        for pair in touching
        if frozenset(pair.links) not in given and np.mean(pair.gaps > CLEAR) > 0.3
    ]
    capsules = tightened(capsules, fits, hopeful, MAX_SHAPES - sum(map(len, capsules.values())))
    for pair in touching:
        if pair.blocked(capsules, pair.resolution) > 0.5:
            reasons[pair.links] = "too close"

    for link, rows in capsules.items():
        excesses = fits[link].excesses(rows) if link in fits else np.zeros(len(rows))
        for row, excess in zip(rows, excesses, strict=True):
            yield LinkShape(link, row[:3], row[3:6], row[6], excess).xml()
    touch = {pair.links for pair in touching if pair.gaps.min() <= pair.resolution}
    for links in combinations(surfaces, 2):
        if frozenset(links) in given:
            yield IgnoredPair(*links, "srdf", links in touch).xml()
        elif links in reasons:
            yield IgnoredPair(*links, reasons[links], reasons[links] == "too close").xml()
