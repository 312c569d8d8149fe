"""Checks of the collision shapes: what they leave out, and what they block."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from opspace import Controller, ModelError
from opspace.check.configuration import ZERO_POSE
from opspace.check.finding import Finding, Level, listing
from opspace.collision import CollisionModel
from opspace.collision.capsules import outside
from opspace.collision.geometry import link_triangles
from opspace.collision.motion import Motion
from opspace.collision.shapes import as_rows, distances, stored_shapes
from opspace.collision.surface import Surface
from opspace.tree import Array, Tree

_SAMPLES = 1000
_REFIT = "`opspace init` on the description fits them anew, into collision.xacro."


def check_collisions(
    controller: Controller, tree: Tree, path: Path, start: Array, origin: str
) -> Iterator[Finding]:
    """`tree` is the description in the file `path`, without any shapes that Python has fitted."""
    values = {parameter.name: parameter.value for parameter in controller.parameters}
    model = CollisionModel.of(controller.robot)
    if not model.shapes or "collision.self" not in values:
        return
    if stored_shapes(tree):
        yield from _check_coverage(model, tree, path)
    else:
        yield Finding(
            Level.WARNING,
            "The description holds no collision shapes. Python fits them as it starts, but the "
            "ros2_control plugin cannot.",
            "`opspace init` stores them in collision.xacro; include that file in the description.",
        )
    if bare := _links_with(tree, "visual", model, without="collision"):
        yield Finding(
            Level.WARNING,
            f"Nothing guards {listing(bare)}: a <visual> is given, but no <collision> or shape.",
            "Add a <capsule> for each to an <opspace> block, unless other shapes cover it.",
        )
    if values["collision.self"]:
        motion = Motion(Tree(controller.robot.urdf), controller.robot.joints)
        samples = np.random.default_rng(0).uniform(
            motion.lower, motion.upper, (_SAMPLES, len(start))
        )
        yield from _check_ignored(model, motion, samples)
        yield from _check_room(model, values["collision.clearance"], samples, start, origin)


def _pairs(pairs: list[tuple[str, str]]) -> str:
    return listing([f"{first}' and '{second}" for first, second in pairs], 4).replace(", ", "; ")


def _links_with(tree: Tree, tag: str, model: CollisionModel, without: str) -> list[str]:
    return [
        name
        for name, link in tree.links.items()
        if link.find(tag) is not None and link.find(without) is None and name not in model.links
    ]


def _check_coverage(model: CollisionModel, tree: Tree, path: Path) -> Iterator[Finding]:
    shapeless, exposed, unread = [], {}, []
    for link, element in tree.links.items():
        try:
            triangles = link_triangles(tree, path, [link]).get(link)
        except ModelError:
            triangles = None
            unread.append(link)
        if link not in model.links:
            shapeless += [link] * (triangles is not None or link in unread)
        elif triangles is not None:
            rows = as_rows(shape for shape in model.shapes if shape.link == link)
            # A sphere or capsule is read as a polyhedron around it, which is a little larger.
            rounded = any(e.tag in ("sphere", "capsule") for e in element.findall("collision/*/*"))
            slack = 0.0005 + 0.015 * rows[:, 6].max() * rounded
            if (depth := outside(rows, Surface.of(triangles).points).min(axis=0).max()) > slack:
                exposed[link] = depth
    if shapeless:
        yield Finding(
            Level.WARNING,
            f"Nothing guards {listing(shapeless)}: there is collision geometry, but no shape.",
            f"Add shapes to an <opspace> block. {_REFIT}",
        )
    if exposed:
        yield Finding(
            Level.WARNING,
            f"The collision geometry of {listing(list(exposed))} stands out of its shapes, by up "
            f"to {1000 * max(exposed.values()):.0f} mm.",
            f"Widen the shapes. {_REFIT}",
        )
    if unread := [link for link in unread if link in model.links]:
        yield Finding(
            Level.NOTE,
            f"The shapes of {listing(unread)} were not compared with geometry, which is unreadable "
            "or was not found.",
        )


def _check_ignored(model: CollisionModel, motion: Motion, samples: Array) -> Iterator[Finding]:
    if unguarded := [(pair.first, pair.second) for pair in model.ignored if pair.unguarded]:
        yield Finding(
            Level.WARNING,
            f"These links may touch, and are not kept apart: {_pairs(unguarded)}.",
            "Narrow the ranges of the joints between them with `limits.lower` and `limits.upper`.",
        )
    # Only the geometry was searched for contacts, and a shape written by hand may exceed it.
    stale = []
    for pair in (pair for pair in model.ignored if pair.reason == "never"):
        for one, other in ((pair.first, pair.second), (pair.second, pair.first)):
            added = as_rows(s for s in model.shapes if s.link == one and s.excess is None)
            theirs = as_rows(s for s in model.shapes if s.link == other)
            if len(added) and len(theirs):
                gaps = distances(added, theirs, motion.relative(one, other, samples))
                stale += [(one, other)] * bool(gaps.min() < 0)
    if stale:
        yield Finding(
            Level.WARNING,
            f"These links are ignored as never touching, but an added shape can: {_pairs(stale)}.",
            "Delete their <ignore_collision>.",
        )


def _check_room(
    model: CollisionModel, clearance: float, samples: Array, start: Array, origin: str
) -> Iterator[Finding]:
    always = (model.distances(samples) < clearance).mean(axis=0) > 0.8
    if always.any():
        yield Finding(
            Level.WARNING,
            "In most poses, the shapes of these links are nearer than `collision.clearance`: "
            f"{_pairs([pair for pair, is_so in zip(model.pairs, always, strict=True) if is_so])}.",
            "Lower the clearance, or add an <ignore_collision> for links that cannot touch.",
        )
    at_start = np.where(always, np.inf, model.distances(start))
    if at_start.min(initial=np.inf) < clearance:
        first, second = model.pairs[at_start.argmin()]
        gap = 1000 * at_start.min()
        yield Finding(
            Level.NOTE if origin == ZERO_POSE else Level.WARNING,
            f"In {origin}, the shapes of '{first}' and '{second}' "
            + (f"overlap by {-gap:.0f} mm." if gap < 0 else f"are only {gap:.0f} mm apart."),
            "The controller moves them apart as it starts. Start from a pose that is clear.",
        )
