"""How a robot's links move against each other."""

from collections.abc import Sequence

import numpy as np

from opspace.tree import Array, Joint, Tree, numbers


def driver(tree: Tree, joint: Joint) -> tuple[Joint, float, float]:
    """The joint that sets this one's position, with the multiplier and offset of any mimics."""
    multiplier, offset = 1.0, 0.0
    for _ in tree.joints:
        if joint.mimic is None:
            break
        offset += multiplier * numbers(joint.mimic, "offset", "0")[0]
        multiplier *= numbers(joint.mimic, "multiplier", "1")[0]
        joint = next((j for j in tree.joints if j.name == joint.mimic.get("joint")), joint)
    return joint, multiplier, offset


def travel(joint: Joint) -> tuple[float, float]:
    if joint.kind == "continuous":
        return -np.pi, np.pi
    limit = joint.element.find("limit")
    return numbers(limit, "lower", "0")[0], numbers(limit, "upper", "0")[0]


def placed(poses: Array, points: Array) -> Array:
    """(n, 3) points under each of (count, 4, 4) poses: (count, n, 3)."""
    return np.asarray(points @ poses[:, :3, :3].transpose(0, 2, 1) + poses[:, None, :3, 3])


def inverse(poses: Array) -> Array:
    return np.asarray(np.linalg.inv(poses), float)


class Motion:
    """The poses of links as 4 by 4 matrices, for rows of positions of `joints`.

    Other joints stand where a `Robot` locks them.
    """

    def __init__(self, tree: Tree, joints: Sequence[str]) -> None:
        self.tree, self.joints = tree, list(joints)
        named = {joint.name: joint for joint in tree.joints}
        self.lower, self.upper = np.reshape([travel(named[name]) for name in joints], (-1, 2)).T
        self.turns = np.array([named[name].turns for name in joints], bool)
        self._columns: dict[str, tuple[int, float, float]] = {}
        self._origins: dict[str, Array] = {}
        for joint in tree.joints:
            origin = np.eye(4)
            origin[:3, :3], origin[:3, 3] = joint.rotation.as_matrix(), joint.position
            if joint.moves:
                source, multiplier, offset = driver(tree, joint)
                if source.name in self.joints:
                    self._columns[joint.name] = self.joints.index(source.name), multiplier, offset
                else:
                    locked = np.array([multiplier * source.locked_value + offset])
                    origin = origin @ _displacement(joint, locked)[0]
            self._origins[joint.name] = origin

    def branches(self, first: str, second: str) -> tuple[list[Joint], list[Joint]]:
        """The joints that lead to each link from the last link that they have in common."""
        one, other = self.tree.chain(first), self.tree.chain(second)
        shared = sum(a is b for a, b in zip(one, other, strict=False))
        return one[shared:], other[shared:]

    def moving(self, joints: Sequence[Joint]) -> list[Joint]:
        return [joint for joint in joints if joint.name in self._columns]

    def columns(self, first: str, second: str) -> list[int]:
        """Which of `joints` move one link against the other."""
        one, other = self.branches(first, second)
        return sorted({self._columns[joint.name][0] for joint in self.moving(one + other)})

    def pose(self, link: str, q: Array) -> Array:
        return self._along(self.tree.chain(link), q)

    def relative(self, first: str, second: str, q: Array) -> Array:
        """The poses of the second link in the frame of the first."""
        one, other = self.branches(first, second)
        poses = self._along(other, q)
        return inverse(self._along(one, q)) @ poses if one else poses

    def _along(self, joints: Sequence[Joint], q: Array) -> Array:
        poses = np.tile(np.eye(4), (len(q), 1, 1))
        for joint in joints:
            poses = poses @ self._origins[joint.name]
            if joint.name in self._columns:
                column, multiplier, offset = self._columns[joint.name]
                poses = poses @ _displacement(joint, multiplier * q[:, column] + offset)
        return poses


def _displacement(joint: Joint, positions: Array) -> Array:
    generator, positions = np.zeros((4, 4)), positions[:, None, None]
    if not joint.turns:
        generator[:3, 3] = joint.axis
        return np.eye(4) + positions * generator
    x, y, z = joint.axis
    generator[:3, :3] = [[0, -z, y], [z, 0, -x], [-y, x, 0]]
    square = generator @ generator
    return np.asarray(np.eye(4) + np.sin(positions) * generator + (1 - np.cos(positions)) * square)
