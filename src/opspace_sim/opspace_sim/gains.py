"""Counts the gains that an experiment sets by hand. docs/command-line.md states the rule."""

import opspace

# The last parts of the keys that state facts of the hardware or the scene, which nobody tunes.
FACTS = {
    "rate", "load_cells", "size", "tool_mass", "tool_center", "mass", "center", "inertia",
    "origin", "point", "radius", "normal", "axis", "anchor", "edge",
}  # fmt: skip


def _is_numeric(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, float)


def changed_gains(controller: "opspace.Controller") -> set[str]:
    """The numeric keys whose value is not the declared default."""
    return {
        each.name
        for each in controller.parameters
        if each.value != each.default
        and _is_numeric(each.value)
        and each.name.rpartition(".")[2] not in FACTS
    }
