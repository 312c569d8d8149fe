"""The shapes and the ignored pairs as a URDF's <opspace> blocks hold them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Self
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import ArrayLike

from opspace.collision.motion import Motion, placed
from opspace.collision.segments import between, length
from opspace.errors import ArgumentError
from opspace.tree import Array, Tree, numbers

if TYPE_CHECKING:
    from opspace.robot import Robot

MAX_SHAPES = 160
CLEARANCE = 0.01
"""m. The default of `collision.clearance`, for which the shapes are fitted."""


@dataclass(frozen=True, eq=False)
class LinkShape:
    """All points within `radius` of a segment: a capsule, or a sphere if its ends coincide."""

    link: str
    start: Array
    end: Array
    radius: float
    excess: float | None = None
    """How far it stands out of the link's geometry, if it was fitted."""

    @classmethod
    def read(cls, element: Element) -> Self:
        ends = ("center", "center") if element.tag == "sphere" else ("from", "to")
        start, end = (numbers(element, name, "0 0 0") for name in ends)
        radius, excess = (float(numbers(element, name, "0")[0]) for name in ("radius", "excess"))
        link = element.get("link", "")
        return cls(link, start, end, radius, excess if "excess" in element.attrib else None)

    def xml(self) -> str:
        start, end = (" ".join(f"{x + 0.0:.10g}" for x in at) for at in (self.start, self.end))
        tag, where = (
            ("sphere", f'center="{start}"')
            if start == end
            else ("capsule", f'from="{start}" to="{end}"')
        )
        excess = "" if self.excess is None else f' excess="{self.excess:.4f}"'
        return f'<{tag} link={quoteattr(self.link)} {where} radius="{self.radius:.10g}"{excess}/>'


@dataclass(frozen=True)
class IgnoredPair:
    first: str
    second: str
    reason: str = ""
    unguarded: bool = False
    """Whether the links' geometry was found to touch in some poses and not in others."""

    @classmethod
    def read(cls, element: Element) -> Self:
        first, second, reason = (element.get(name, "") for name in ("link1", "link2", "reason"))
        return cls(first, second, reason, element.get("unguarded") == "true")

    @property
    def links(self) -> frozenset[str]:
        return frozenset((self.first, self.second))

    def xml(self) -> str:
        links = f"link1={quoteattr(self.first)} link2={quoteattr(self.second)}"
        unguarded = ' unguarded="true"' * self.unguarded
        return f"<ignore_collision {links} reason={quoteattr(self.reason)}{unguarded}/>"


def with_block(urdf: str, elements: Sequence[str]) -> str:
    """The URDF with one more <opspace> block, and before it any links and joints of `elements`.

    They go last, so line numbers stay as they were.
    """
    head, end, tail = urdf.rpartition("</robot")
    frames = "".join(f"  {e}\n" for e in elements if e.startswith(("<link", "<joint")))
    block = "".join(f"    {e}\n" for e in elements if not e.startswith(("<link", "<joint")))
    return f"{head}{frames}  <opspace>\n{block}  </opspace>\n{end}{tail}"


def stored_shapes(tree: Tree) -> list[LinkShape]:
    elements = tree.xml.findall("opspace/*")
    return [LinkShape.read(each) for each in elements if each.tag in ("capsule", "sphere")]


def stored_pairs(tree: Tree) -> list[IgnoredPair]:
    return [IgnoredPair.read(each) for each in tree.xml.findall("opspace/ignore_collision")]


def as_rows(shapes: Iterable[LinkShape]) -> Array:
    """A row for each shape: start, end and radius."""
    return np.reshape([[*each.start, *each.end, each.radius] for each in shapes], (-1, 7))


def distances(first: Array, second: Array, poses: Array) -> Array:
    """The least distance between two links' rows of shapes, at poses of the second in the first."""
    start, end = placed(poses, second[:, :3])[:, None], placed(poses, second[:, 3:6])[:, None]
    apart = length(between(first[:, None, :3], first[:, None, 3:6], start, end)[0])
    return np.asarray((apart - first[:, None, 6] - second[:, 6]).min(axis=(1, 2)))


class CollisionModel:
    """The shapes that a URDF holds, in their links' frames, and the pairs that it ignores.

    `q` is one position for each of `joints`. Where it may be rows of them, the answer has rows too.
    """

    def __init__(self, urdf: str, joints: Sequence[str]) -> None:
        tree = Tree(urdf)
        self.shapes = stored_shapes(tree)
        self.ignored = stored_pairs(tree)
        self.links = list(dict.fromkeys(shape.link for shape in self.shapes))
        self._motion = Motion(tree, joints)
        self._rows = {n: as_rows(s for s in self.shapes if s.link == n) for n in self.links}

    @classmethod
    def of(cls, robot: "Robot") -> Self:
        """Of the shapes that the robot has; see `Robot.with_collision_shapes`."""
        return cls(robot.urdf, robot.joints)

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """The pairs of links that the controller keeps apart."""
        ignored = {pair.links for pair in self.ignored}
        return [
            pair
            for pair in combinations(self.links, 2)
            if frozenset(pair) not in ignored and self._motion.columns(*pair)
        ]

    @property
    def loosest(self) -> LinkShape | None:
        """The shape with the largest excess."""
        fitted = [shape for shape in self.shapes if shape.excess is not None]
        return max(fitted, key=lambda shape: shape.excess or 0.0, default=None)

    def segments(self, q: ArrayLike) -> Array:
        """Both ends of each shape in the root frame: (shapes, 2, 3), or that for each row of q."""
        rows = self._positions(q)
        poses = {link: self._motion.pose(link, rows) for link in self.links}
        ends = np.empty((len(rows), len(self.shapes), 2, 3))
        for index, shape in enumerate(self.shapes):
            ends[:, index] = placed(poses[shape.link], np.array([shape.start, shape.end]))
        return ends if np.ndim(q) == 2 else ends[0]

    def at(self, q: ArrayLike) -> list[LinkShape]:
        """The shapes in the root frame, at one q."""
        ends = self.segments(np.ravel(q))
        return [replace(s, start=a, end=b) for s, (a, b) in zip(self.shapes, ends, strict=True)]

    def distances(self, q: ArrayLike) -> Array:
        """The distance between the shapes of each of `pairs`; negative where they overlap."""
        rows = self._positions(q)
        found = np.empty((len(rows), len(self.pairs)))
        for index, (a, b) in enumerate(self.pairs):
            poses = self._motion.relative(a, b, rows)
            found[:, index] = distances(self._rows[a], self._rows[b], poses)
        return found if np.ndim(q) == 2 else found[0]

    def clearance(self, q: ArrayLike) -> Array:
        """The least of `distances`; infinite if there is no pair."""
        return np.asarray(self.distances(q).min(axis=-1, initial=np.inf))

    def _positions(self, q: ArrayLike) -> Array:
        count = len(self._motion.joints)
        try:
            rows = np.atleast_2d(np.asarray_chkfinite(q, float))
            if rows.shape[1:] == (count,):
                return rows
        except (TypeError, ValueError):
            pass
        raise ArgumentError(f"'q' must be {count} finite numbers, or rows of as many")
