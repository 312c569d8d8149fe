"""The mating parts of Becker (2006), built from boxes and cylinders.

Each is given in its mating frame: x across, y along the slot, z into the fixture, whose surface
is z = 0. The lugs share those axes, with the origin between them at the longest one's tip.
Clearances, chamfers, lug spacing and stiffness are published. All other sizes are assumed.

The stiffness and damping of Tables 15 and 18 are those of the whole contact, and MuJoCo's are those
of each point. Parts touch at two points or more (the peg in its hole: one or more), so no contact
is softer than published. The damping is shared among the points of a face that lies flat.
"""

import math
from dataclasses import dataclass

import numpy as np

from insertion_app.geometry import Array, Solid, box, overlap

SEAT_TOLERANCE = 0.002  # m: how far from the floor and the end stop a lug counts as home
_PEG_RADIUS = 0.0125
_PEG = (box((-_PEG_RADIUS, _PEG_RADIUS), (-_PEG_RADIUS, _PEG_RADIUS), (-0.06, 0.0), round=True),)


@dataclass(frozen=True)
class Fixture:
    """A fixed part and the lugs that enter it."""

    solids: tuple[Solid, ...]
    lugs: tuple[Solid, ...]
    tips: Array  # (lugs, 3): the centre of each lug's end face, rear lug first
    home: Array  # where the lugs' origin is when they are seated and locked
    clearance: float  # m, across, of the tightest lug
    stiffness: float  # N/m at each contact point
    damping: float  # N s/m
    one_point_a_pair: bool = False  # enough for a peg that cannot tip and lies on six parts at once

    def seated(self, positions: Array, rotations: Array) -> Array:
        """For N poses of the lugs, whether every tip is home."""
        error = positions[:, None] + self.tips @ rotations.transpose(0, 2, 1)
        error -= self.home + self.tips
        tolerance = SEAT_TOLERANCE + np.array([self.clearance / 2, 0.0, 0.0])
        return np.asarray((np.abs(error) <= tolerance).all(axis=(1, 2)))

    def overlap(self, positions: Array, rotations: Array) -> Array:
        """For N poses of the lugs, the deepest that any lies in the fixture."""
        depths = [overlap(a, positions, rotations, b) for a in self.lugs for b in self.solids]
        return np.asarray(np.max(depths, axis=0))


def wing(slot: bool = True) -> Fixture:
    """The heavy-lift's 2 m wing: lugs 1.36 m apart, clearances of 3.61 and 4.74 mm (Table 1)."""
    half, depth, travel, length = 0.017, 0.03, 0.1, 0.04
    lugs = _lug(-0.68, 0.0, 2 * half - 0.00474, length, 0.012, 0.085)
    lugs += _lug(0.68, 0.0, 2 * half - 0.00361, length, 0.012, 0.085)
    solids = [box((-0.3, 0.3), (-1, 1), (depth if slot else 0.0, 0.08))]
    if slot:
        solids += _both_sides(box((half, 0.3), (-1, 1), (0, 0.06)))
        for y in (-0.68, 0.68):
            end = y + travel + length / 2
            solids += _both_sides(box((0.012, 0.05), (end - length, end + 0.05), (0.0005, 0.01)))
        solids.append(box((-0.05, 0.05), (0.68 + travel + length / 2, 1), (0.0005, 0.06)))
    tips = np.array([[0, -0.68, 0], [0, 0.68, 0]], dtype=float)
    home = np.array([0.0, travel, depth])
    return Fixture(tuple(solids), tuple(lugs), tips, home, 0.00361, 2.7e6 / 2, 5000 / 4)


def rail() -> Fixture:
    """The Adept's half-scale rail, with the clearances and the chamfer of Table 5.

    The rear lug is 4 mm longer than the front one. An arm that cannot pitch needs that to enter
    one lug before the other, as Figure 71 shows.
    """
    size, lead, depth, lip, edge = 0.016, 0.004, 0.016, 0.004, 0.1
    half = (size + 0.00136) / 2
    rear_end = -0.34 + (size + 0.03459) / 2
    rear = (rear_end - size - 0.03459, rear_end)
    travel = rear_end - size / 2 + 0.34  # from the middle of the rear hole to its front end
    front = (0.34 + travel - (size + 0.01064) / 2, 0.34 + travel + (size + 0.01064) / 2)
    stop = rear_end + 0.025
    solids = [
        box((-edge, edge), (-0.45, 0.45), (depth, 0.04)),
        box((-edge, edge), (-0.45, rear[0]), (0, 0.03)),
        box((-edge, edge), (stop, front[0]), (0, 0.03)),
        *_both_sides(box((half, edge), (0, 0.45), (0, 0.03))),
        *_both_sides(box((0.0055, edge), (rear_end, stop + 0.01), (0, lip))),
        *_both_sides(box((0.0055, edge), (front[1], 0.45), (0, lip))),
        *_both_sides(box((half, edge), (-0.45, 0), (0, 0.03), chamfer=0.002)),
    ]
    lugs = _lug(-0.34, 0.0, size, size, 0.005, 0.03) + _lug(0.34, -lead, size, size, 0.005, 0.026)
    tips = np.array([[0, -0.34, 0], [0, 0.34, -lead]], dtype=float)
    home = np.array([0.0, travel + 0.025, depth])
    return Fixture(tuple(solids), tuple(lugs), tips, home, 0.00136, 1.57e5 / 2, 1150 / 4)


def hole() -> Fixture:
    """A 25 mm peg and its hole: 0.3 mm of clearance across twelve flats, and a 3 mm chamfer."""
    depth = 0.025
    side = box((_PEG_RADIUS + 0.00015, 0.06), (-0.017, 0.017), (0, 0.035), chamfer=0.003)
    solids = [side.turned(k * math.pi / 6) for k in range(12)]
    solids.append(box((-0.06, 0.06), (-0.06, 0.06), (depth, 0.04)))
    home = np.array([0.0, 0.0, depth])
    return Fixture(tuple(solids), _PEG, np.zeros((1, 3)), home, 0.0003, 1.99e5, 931.4 / 6, True)


def corner() -> Fixture:
    """Two walls that stop the peg's side at x = 0 and at y = 0."""
    wall, long, high = (_PEG_RADIUS, 0.04), (-0.2, 0.04), (-0.03, 0.04)
    solids = (box(wall, long, high), box(long, wall, high))
    return Fixture(solids, _PEG, np.zeros((1, 3)), np.zeros(3), 0.0, 1.99e5 / 2, 931.4 / 2)


def _lug(
    y: float, tip: float, width: float, length: float, thickness: float, height: float
) -> list[Solid]:
    """A head, on a neck half as wide that passes between the lips."""
    along = (y - length / 2, y + length / 2)
    return [
        box((-width / 2, width / 2), along, (tip - thickness, tip)),
        box((-width / 4, width / 4), along, (tip - height, tip - thickness)),
    ]


def _both_sides(side: Solid) -> list[Solid]:
    """An upright solid and its mirror image in x = 0."""
    half_turn = np.diag([-1.0, -1.0, 1.0])
    return [side, side.placed(np.array([0.0, 2 * side.centre[1], 0.0]), half_turn)]
