"""The collision shapes that `opspace init` stores, and what it says of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

from opspace.collision import CollisionModel
from opspace.collision.describe import missing_elements
from opspace.collision.shapes import with_block

from opspace import ModelError
from opspace_sim.starter.source import SHAPES, Source
from opspace_sim.starter.template import fill


@dataclass(frozen=True)
class Collisions:
    """`model` is None if collisions stay off, and `why_off` then says why."""

    model: CollisionModel | None = None
    elements: list[str] = field(default_factory=list)
    """What the description lacks."""
    why_off: str = ""

    @classmethod
    def of(cls, source: Source) -> Self:
        srdf = source.choices.srdf
        try:
            added = missing_elements(source.urdf, source.joints, source.path, srdf, source.mappings)
        except ModelError as error:
            if srdf is not None:  # Whoever names an SRDF wants collisions on.
                raise
            return cls(why_off=str(error))
        return cls(CollisionModel(with_block(source.urdf, added), source.joints), added)

    def file(self) -> dict[str, str]:
        return {SHAPES: with_block(fill(SHAPES), self.elements)} if self.elements else {}

    def summary(self) -> Iterator[str]:
        if self.model is None:
            yield f"Collisions are off: {self.why_off}."
            return
        shapes, pairs = len(self.model.shapes), len(self.model.pairs)
        yield f"Collisions are on. Shapes: {shapes}. Pairs of links that are kept apart: {pairs}."
        if (loosest := self.model.loosest) and loosest.excess is not None:
            yield f"  The largest excess is {1000 * loosest.excess:.0f} mm, on {loosest.link}."
