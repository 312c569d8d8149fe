"""The pairs of links that a MoveIt SRDF leaves unchecked."""

from collections.abc import Collection, Mapping
from xml.etree import ElementTree

from opspace.errors import ModelError
from opspace.text import PathLike
from opspace.urdf import read_urdf


def disabled_pairs(
    path: PathLike, links: Collection[str], mappings: Mapping[str, object] | None = None
) -> list[tuple[str, str]]:
    """Like MoveIt, this passes over links that the robot lacks, such as those of another hand."""
    try:
        root = ElementTree.fromstring(read_urdf(path, mappings))
    except ElementTree.ParseError as error:
        raise ModelError(f"{path} is not well-formed XML: {error}") from None

    def listed(tag: str) -> set[frozenset[str]]:
        return {frozenset(e.get(k, "") for k in ("link1", "link2")) for e in root.findall(tag)}

    alone = [element.get("link", "") for element in root.findall("disable_default_collisions")]
    pairs = {frozenset((one, other)) for one in alone for other in links}
    pairs = (pairs - listed("enable_collisions")) | listed("disable_collisions")
    known = sorted((min(p), max(p)) for p in pairs if len(p) == 2 and p <= set(links))
    if not known:
        raise ModelError(f"{path} has no <disable_collisions> for two links of this robot")
    return known
