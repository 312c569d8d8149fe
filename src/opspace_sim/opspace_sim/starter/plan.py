"""A first task for an arm that we have never seen: where to stand, to reach and to press."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from opspace.robot import Array
from opspace.tree import Joint, Tree
from scipy import optimize
from scipy.spatial.transform import Rotation

from opspace import Robot

Pose = tuple[Array, Array]

_FORCE = 10.0
_SAMPLES = 300


@dataclass(frozen=True)
class Plan:
    """The tool visits `targets`, then presses with `force` along `axis` of its own frame."""

    robot: Robot
    frame: str
    start: Array
    targets: list[Pose]
    axis: Array
    force: float
    gap: float
    """From the last target to the surface."""
    mass: float
    """What the arm feels like at the tool, along `axis`."""


def _outward_axis(tree: Tree, chain: Sequence[Joint]) -> Array:
    """The axis of the tool's frame that points away from the arm. It is not always z."""
    poses = {link: track[0] for link, track in tree.poses({}, 1).items()}
    tip = poses[chain[-1].child]
    last = next(joint for joint in reversed(chain) if joint.moves)
    offsets = (tip[:3] - poses[joint.child][:3] for joint in reversed(chain) if joint.moves)
    outward = next(
        (offset for offset in offsets if np.linalg.norm(offset) > 0.005), np.array([0, 0, 1.0])
    )
    # Most arms end in a joint that turns the tool about its own axis.
    roll = Rotation.from_quat(poses[last.child][3:]).apply(last.axis)
    if last.turns and abs(roll @ outward) > 0.5 * np.linalg.norm(outward):
        outward = roll * (roll @ outward)
    local = Rotation.from_quat(tip[3:]).apply(outward, inverse=True)
    index = np.abs(local).argmax()
    return np.asarray(np.sign(local[index]) * np.eye(3)[index] + 0.0)


class _Arm:
    """The joints past any base, in ranges that keep clear of their stops."""

    def __init__(self, robot: Robot, tree: Tree, frame: str) -> None:
        self.robot, self.frame = robot, frame
        chain = tree.chain(frame)
        self.axis = _outward_axis(tree, chain)
        self.joints = [i for i, name in enumerate(robot.joints) if name not in robot.base_joints]
        own = [joint for joint in chain if joint.moves and joint.name not in robot.base_joints]
        self._links = [joint.child for joint in own]
        self.reach = 2 * float(robot.model.length)
        self.zero = np.clip(0.0, robot.lower, robot.upper)
        self._shoulder = robot.pose(self.zero, self._links[0])[0]
        self._floor = min(self._shoulder[2], robot.pose(self.zero, own[0].parent)[0][2])
        lower = np.maximum(robot.lower, np.minimum(robot.upper, np.pi) - 2 * np.pi)
        upper = np.minimum(robot.upper, lower + 2 * np.pi)
        margin = 0.12 * (upper - lower)
        self.lower, self.upper = (lower + margin)[self.joints], (upper - margin)[self.joints]
        self._scale = np.repeat([2 / self.reach, 1.0], 3)

    def whole(self, positions: Array) -> Array:
        q = self.zero.copy()
        q[self.joints] = positions
        return np.asarray(q)

    def jacobian(self, q: Array) -> Array:
        return self.robot.jacobian(q, self.frame)[:, self.joints]

    def awkwardness(self, positions: Array) -> Array:
        """Zero when dexterous and mid-range, with the elbow up and the tool ahead, facing down."""
        q = self.whole(positions)
        position, quaternion = self.robot.pose(q, self.frame)
        dexterity = np.linalg.svd(self._scale[:, None] * self.jacobian(q), compute_uv=False)[-1]
        place = (position - self._shoulder) / self.reach
        heights = np.array([self.robot.pose(q, link)[0][2] for link in self._links[2:]])
        return np.concatenate(
            [
                [6 * max(0.0, 0.25 - dexterity)],
                Rotation.from_quat(quaternion).apply(self.axis) - [0, 0, -1],
                [1.5 * (place[0] - 0.45), 0.5 * place[1]],
                [3 * ((position[2] - self._floor) / self.reach - 0.15)],
                4 * np.maximum(0.0, position[2] - heights) / self.reach,
                0.15 * (2 * positions - self.lower - self.upper) / (self.upper - self.lower),
            ]
        )

    def comfortable_pose(self) -> Array:
        samples = np.random.default_rng(0).uniform(
            self.lower, self.upper, (_SAMPLES, len(self.lower))
        )
        best = sorted(samples, key=lambda each: float(np.square(self.awkwardness(each)).sum()))[:6]
        bounds = self.lower, self.upper
        fits = [
            optimize.least_squares(self.awkwardness, each, bounds=bounds, max_nfev=25, ftol=1e-3)
            for each in best
        ]
        return self.whole(np.round(min(fits, key=lambda fit: fit.cost).x, 3))

    def pose_near(self, start: Array, offset: Array) -> Pose:
        """A pose that the arm can take, near the start pose moved and turned by `offset`."""
        position, quaternion = self.robot.pose(start, self.frame)
        turned = Rotation.from_rotvec(offset[3:]) * Rotation.from_quat(quaternion)

        def miss(positions: Array) -> Array:
            at, turn = self.robot.pose(self.whole(positions), self.frame)
            error = np.r_[
                at - position - offset[:3], (Rotation.from_quat(turn) * turned.inv()).as_rotvec()
            ]
            return np.asarray(np.r_[self._scale * error, 0.1 * (positions - home)])

        home = start[self.joints]
        bounds = np.minimum(self.lower, home), np.maximum(self.upper, home)
        return self.robot.pose(
            self.whole(optimize.least_squares(miss, home, bounds=bounds).x), self.frame
        )

    def mass_along(self, q: Array, direction: Array) -> float:
        row = direction @ self.jacobian(q)[:3]
        inertia = self.robot.inertia(q)[np.ix_(self.joints, self.joints)]
        return 1 / max(float(row @ np.linalg.pinv(inertia) @ row), 1e-9)

    def safe_force(self, q: Array, direction: Array) -> float:
        """A third of what the weakest joint has left after gravity, if that is under 10 N."""
        spare = (self.robot.effort_limit - np.abs(self.robot.gravity_effort(q)))[self.joints]
        levers = np.maximum(np.abs(direction @ self.jacobian(q)[:3]), 1e-9)
        return float(np.clip(np.floor(2 * (spare / levers).min() / 3) / 2, 1.0, _FORCE))


def make_plan(robot: Robot, frame: str, start: Array | None = None) -> Plan:
    arm = _Arm(robot, Tree(robot.urdf), frame)
    start = arm.comfortable_pose() if start is None else start
    position, quaternion = robot.pose(start, frame)
    down = Rotation.from_quat(quaternion).apply(arm.axis)
    # Both reaches lead away from the surface: one to each side, with the tool tilted.
    side = np.cross(down, [1.0, 0, 0] if abs(down[0]) < 0.9 else [0, 0, 1.0])
    side /= np.linalg.norm(side)
    ahead = np.cross(side, down)
    targets = [
        arm.pose_near(start, np.r_[arm.reach * (0.15 * side - 0.08 * down), 0.25 * side]),
        arm.pose_near(
            start, np.r_[arm.reach * (-0.12 * side + 0.06 * ahead - 0.04 * down), 0.3 * down]
        ),
    ]
    if robot.base_joints:  # The surface lies beyond the arm's reach.
        position = position + arm.reach * np.array([0.7, 0.3, 0.0])
        targets.append((position - 0.08 * arm.reach * down, quaternion))
    targets.append((position, quaternion))
    gap = round(min(0.01, 0.015 * arm.reach), 3) or 0.001
    force, mass = arm.safe_force(start, down), arm.mass_along(start, down)
    return Plan(robot, frame, start, targets, arm.axis, force, gap, mass)
