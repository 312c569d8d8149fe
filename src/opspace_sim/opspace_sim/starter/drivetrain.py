"""Rotor inertia and friction: from the description, else a preset, else a guess."""

from collections.abc import Iterator
from dataclasses import dataclass
from xml.sax.saxutils import quoteattr

import numpy as np
from opspace.check.description import mass_of
from opspace.presets import Figure, Preset
from opspace.tree import Joint, Tree, numbers

from opspace_sim.twin import PER_EFFORT

_DESCRIPTION = "the description's <dynamics>"
_GUESSES = {
    "motor_inertia": f"a guess, the effort limit over {1 / PER_EFFORT['motor_inertia']:g} rad/s²",
    "friction": f"a guess, {PER_EFFORT['friction']:.0%} of the effort limit",
    "viscous_friction": f"a guess, {PER_EFFORT['viscous_friction']:.0%} of the effort limit at "
    "1 rad/s",
}
_ATTRIBUTES = {
    "motor_inertia": "motor_inertia",
    "friction": "static_friction",
    "viscous_friction": "viscous_friction",
}
_PLACEHOLDER = 50  # An effort limit of so many times the arm's load says nothing of the motor.
_CONSTANT_FRICTION = 'stribeck_speed="100"'  # Static friction then holds at every speed.


def _described(joint: Joint) -> dict[str, float]:
    def stated(name: str, default: str = "0") -> float:
        return abs(float(numbers(joint.element.find("dynamics"), name, default)[0]))

    # Franka gives the rotor's own inertia, and the gear's ratio.
    rotor = stated("motor_inertia") * stated("gear_ratio", "1") ** 2
    found = {"motor_inertia": rotor} if rotor > 0 else {}
    if stated("friction") > 0:  # Damping alone is usually there to calm a simulator.
        found |= {"friction": stated("friction"), "viscous_friction": stated("damping")}
    return found


def _load(tree: Tree, joints: list[Joint]) -> tuple[float, float]:
    """The arm's weight, and roughly the moment of that weight when it is stretched out."""
    weight = 9.81 * mass_of(tree, joints[0].child)
    chains = (tree.chain(link)[len(tree.chain(joints[0].child)) :] for link in tree.links)
    reach = max(sum(float(np.linalg.norm(joint.position)) for joint in chain) for chain in chains)
    return weight, weight * reach / 2


@dataclass(frozen=True)
class Drivetrain:
    """For each joint of the arm, the figures that its own `<opspace>` block lacks."""

    figures: dict[str, dict[str, Figure]]

    @classmethod
    def of(
        cls, tree: Tree, joints: list[Joint], marked: dict[str, set[str]], preset: Preset | None
    ) -> "Drivetrain":
        """`marked` has the attributes that the description's `<opspace>` block gives a joint."""
        figures: dict[str, dict[str, Figure]] = {}
        weight, moment = _load(tree, joints)
        frictions = {_described(joint).get("friction") for joint in joints}
        for index, joint in enumerate(joints):
            own, described = marked.get(joint.name, set()), _described(joint)
            if len(frictions) == 1 and preset and preset.get("friction"):
                # One figure for shoulder and wrist alike is a placeholder.
                described = {
                    name: each for name, each in described.items() if "friction" not in name
                }
            effort = float(numbers(joint.element.find("limit"), "effort", "0")[0])
            load, doubt = moment if joint.turns else weight, ""
            if effort > _PLACEHOLDER * load > 0:
                effort, doubt = 3 * load, " (three times the arm's load stands in for that limit)"
            found = figures[joint.name] = {}
            for name in _ATTRIBUTES:
                if any(("friction" if "friction" in name else name) in each for each in own):
                    continue
                if name in described:
                    found[name] = Figure(described[name], _DESCRIPTION)
                elif preset and (figure := preset.figures.get(name)):
                    source = f"the preset {preset.name} ({figure.source})"
                    found[name] = Figure(figure.value[index], source)
                elif effort > 0:
                    found[name] = Figure(effort * PER_EFFORT[name], _GUESSES[name] + doubt)
        return cls(figures)

    @property
    def guesses_rotors(self) -> bool:
        rotors = [
            each["motor_inertia"] for each in self.figures.values() if "motor_inertia" in each
        ]
        return any(each.source.startswith(_GUESSES["motor_inertia"]) for each in rotors)

    def sources(self) -> Iterator[str]:
        """One line for each attribute and source."""
        for name, attribute in _ATTRIBUTES.items():
            users: dict[str, list[str]] = {}
            for joint, found in self.figures.items():
                if name in found:
                    users.setdefault(found[name].source, []).append(joint)
            for source, joints in users.items():
                which = "" if len(joints) == len(self.figures) else f" of {', '.join(joints)}"
                yield f"{attribute}{which}: {source}"

    def marks(self) -> Iterator[str]:
        """The lines of an `<opspace>` block."""
        yield from (f"<!-- {line.replace('--', '- -')} -->" for line in self.sources())
        for joint, found in self.figures.items():
            values = [f'{_ATTRIBUTES[name]}="{each.value:.4g}"' for name, each in found.items()]
            values += [_CONSTANT_FRICTION] * ("friction" in found)
            if values:
                yield f"<joint name={quoteattr(joint)} {' '.join(values)}/>"
