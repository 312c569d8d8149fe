"""What the columns of a CSV file may be called."""

import re
from pathlib import Path

from opspace.errors import ArgumentError
from opspace.identify.least_squares import Array
from opspace.identify.recording import Span
from opspace.identify.spelling import plain_name
from opspace.identify.table import Table, read_table

# Each quantity's kind of unit, and its names as `plain_name` spells them.
QUANTITIES = {
    "time": ("time", "time t timestamp time_stamp stamp"),
    "joint": ("number", "joint joint_name"),
    "position": ("position", "position joint_position pos q x displacement"),
    "velocity": ("velocity", "velocity joint_velocity joint_speed speed vel v qd dq qdot"),
    "friction": ("effort", "friction friction_torque friction_force friction_estimate"),
    "effort": ("effort", "effort joint_effort joint_torque motor_torque torque tau force"),
    "load": ("effort", "load motor_load"),
    "angle": ("position", "angle coupled_angle coupled_position"),
}
SENSOR_QUANTITIES = {"time": QUANTITIES["time"]}
for _axis in "xyzw":
    SENSOR_QUANTITIES[f"q{_axis}"] = ("number", "q? q_? quat_? quaternion_? orientation_?")
for _axis in "xyz":
    SENSOR_QUANTITIES[f"f{_axis}"] = ("force", "f? f_? force_? wrench_force_?")
    SENSOR_QUANTITIES[f"m{_axis}"] = ("moment", "m? m_? t? t_? moment_? torque_? wrench_torque_?")


class Columns:
    """Finds quantities in a table, alone ("speed") or for a joint ("elbow speed", "speed_2")."""

    def __init__(self, quantities: dict[str, tuple[str, str]], *, joints: bool = False) -> None:
        self._units = {quantity: unit for quantity, (unit, _) in quantities.items()}
        self._names = {
            name.replace("?", quantity[-1]): quantity
            for quantity, (_, names) in quantities.items()
            for name in names.split()
        }
        affixes = [name for name in self._names if self._names[name] not in ("time", "joint")]
        self._affixes = sorted(affixes, key=len, reverse=True) if joints else []

    def split(self, name: str) -> tuple[str, str]:
        """The quantity and the joint that a plain name stands for; empty where it gives none."""
        if name in self._names:
            return self._names[name], ""
        for affix in self._affixes:
            if name.endswith(f"_{affix}") or name.startswith(f"{affix}_"):
                rest = name.removesuffix(f"_{affix}")
                return self._names[affix], name.removeprefix(f"{affix}_") if rest == name else rest
        return "", ""

    def read(self, path: Path, span: Span, example: str) -> Table:
        """The rows of a file within `span`. `example` names some columns, for an error."""
        table = read_table(path, lambda name: bool(self.split(name)[0]), example)
        if span.run is not None:
            raise ArgumentError(f"{path} is a table, and only a log has runs")
        return table if span == Span() else table.only(span.holds(self.require(table, "time")))

    def joints(self, table: Table, quantity: str) -> list[str]:
        """The joints that have a column of this quantity, as the headings spell them."""
        found = []
        for heading in table.headings:
            kind, joint = self.split(heading.name)
            if kind == quantity:
                spelled = re.search(r"[\W_]*".join(joint.split("_")), heading.text, re.IGNORECASE)
                found.append(spelled[0] if spelled else joint)
        return found

    def index(self, table: Table, quantity: str, joint: str = "") -> int | None:
        """The place of a quantity's column, if it has one."""
        return table.find(lambda name: self.split(name) == (quantity, plain_name(joint)))

    def get(self, table: Table, quantity: str, joint: str = "") -> Array | None:
        """A quantity in SI units, if it has a column."""
        index = self.index(table, quantity, joint)
        return None if index is None else table.numbers(index, self._units[quantity])

    def require(self, table: Table, quantity: str, joint: str = "") -> Array:
        """A quantity in SI units."""
        if (values := self.get(table, quantity, joint)) is None:
            raise table.missing(repr(f"{joint} {quantity}".strip()))
        return values
