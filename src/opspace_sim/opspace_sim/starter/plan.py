"""A first task for an arm that we have never seen: where to stand, to reach and to press."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from opspace.collision.segments import between, length
from opspace.collision.shapes import CLEARANCE
from opspace.robot import Array
from opspace.tree import Joint, Tree
from scipy import optimize
from scipy.spatial.transform import Rotation

from opspace import Robot
from opspace_sim.starter.collisions import Collisions

Pose = tuple[Array, Array]

_FORCE = 10.0
_SAMPLES = 300
SLIDE_TIME = 2.0
_CLEAR = CLEARANCE + 0.002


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
    slide: Array
    """The velocity at which it then slides over the surface: toward the arm, if it can."""
    collisions: Collisions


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

    def __init__(self, robot: Robot, tree: Tree, frame: str, collisions: Collisions) -> None:
        self.robot, self.frame, self._shapes = robot, frame, collisions.model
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

    def _dexterity(self, q: Array) -> float:
        return float(np.linalg.svd(self._scale[:, None] * self.jacobian(q), compute_uv=False)[-1])

    def clearance(self, positions: Sequence[Array] | Array) -> Array:
        """Between the links, for each row of the arm's positions."""
        if self._shapes is None:
            return np.full(len(positions), np.inf)
        # All pairs at once: link by link, a hand with many fingers would take minutes.
        first, second, radii = self._pairs
        ends = self._shapes.segments([self.whole(each) for each in positions])
        gaps = (
            length(between(*at[first].swapaxes(0, 1), *at[second].swapaxes(0, 1))[0]) for at in ends
        )
        return np.array([(gap - radii).min(initial=np.inf) for gap in gaps])

    @cached_property
    def _pairs(self) -> tuple[NDArray[np.int_], NDArray[np.int_], Array]:
        """The indices of the shapes that are kept apart, and the sums of their radii."""
        shapes, links = (
            (self._shapes.shapes, set(self._shapes.pairs)) if self._shapes else ([], set())
        )
        pairs = [
            (i, j)
            for i, a in enumerate(shapes)
            for j, b in enumerate(shapes)
            if (a.link, b.link) in links
        ]
        first, second = np.array(pairs, int).reshape(-1, 2).T
        radii = np.array([shape.radius for shape in shapes])
        return first, second, radii[first] + radii[second]

    def awkwardness(self, positions: Array) -> Array:
        """Zero when dexterous and mid-range, with the elbow up and the tool ahead, facing down."""
        q = self.whole(positions)
        position, quaternion = self.robot.pose(q, self.frame)
        place = (position - self._shoulder) / self.reach
        heights = np.array([self.robot.pose(q, link)[0][2] for link in self._links[2:]])
        return np.concatenate(
            [
                [6 * max(0.0, 0.25 - self._dexterity(q))],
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
        samples = samples[np.argsort([np.square(self.awkwardness(q)).sum() for q in samples])]
        room = np.empty(0)
        while len(room) < len(samples) and (room > CLEARANCE).sum() < 6:  # No more are used.
            room = np.append(room, self._room(samples[len(room) : len(room) + 10]))
        clear = samples[: len(room)][room > CLEARANCE]

        def crowded(positions: Array) -> Array:
            shortfall = max(0.0, _CLEAR - self._room(positions[None])[0])
            return np.append(self.awkwardness(positions), 200 * shortfall)

        # The room is slow to compute, so it joins the cost only if it has to.
        bounds, least = (self.lower, self.upper), np.inf
        tries = (self.awkwardness, samples[:6]), (self.awkwardness, clear[:6]), (crowded, clear[:3])
        for cost, guesses in tries:
            fits = [
                optimize.least_squares(cost, q, bounds=bounds, max_nfev=25, ftol=1e-3)
                for q in guesses
            ]
            for fit in sorted(fits, key=lambda fit: fit.cost):
                least = min(least, fit.cost)
                good = fit.cost < least + 0.2 or cost is crowded
                if good and self._room(fit.x[None])[0] > CLEARANCE:
                    return self.whole(np.round(fit.x, 3))
        return self.whole(np.round(clear[0] if len(clear) else samples[room.argmax()], 3))

    def _room(self, rows: Array) -> Array:
        """The least clearance at each row of positions, and with any one joint moved a little."""
        steps = np.diag(np.minimum(0.35, 0.12 * (self.upper - self.lower)))
        near = rows[:, None] + np.vstack([0 * steps[0], steps, -steps])
        return self.clearance(near.reshape(-1, len(steps))).reshape(len(rows), -1).min(axis=1)

    def _toward(self, start: Array, offset: Array, pull: float) -> tuple[Array, float]:
        """A q near the start pose moved and turned by `offset`, and how far it misses that."""
        position, quaternion = self.robot.pose(start, self.frame)
        turned = Rotation.from_rotvec(offset[3:]) * Rotation.from_quat(quaternion)

        def miss(positions: Array) -> Array:
            at, turn = self.robot.pose(self.whole(positions), self.frame)
            error = np.r_[
                at - position - offset[:3], (Rotation.from_quat(turn) * turned.inv()).as_rotvec()
            ]
            return np.asarray(np.r_[self._scale * error, pull * (positions - home)])

        home = start[self.joints]
        bounds = np.minimum(self.lower, home), np.maximum(self.upper, home)
        fit = optimize.least_squares(miss, home, bounds=bounds)
        return self.whole(fit.x), float(np.linalg.norm(fit.fun[:6]))

    def _is_clear(self, start: Array, end: Array) -> bool:
        """Whether the links stay apart on the way, if they start so."""
        clearance = self.clearance(np.linspace(start, end, 8)[:, self.joints])
        return bool(clearance.min() >= min(_CLEAR, clearance[0]))

    def pose_near(self, start: Array, offset: Array, down: Array) -> Pose:
        """A pose that the arm can take, by `offset` or a part of it, and not further `down`."""
        position = self.robot.pose(start, self.frame)[0]
        up = np.r_[(offset[:3] @ down) * down, 0, 0, 0]
        for part in (1.0, 0.7, 0.45, 0.2, 0.0):
            q = self._toward(start, up + part * (offset - up), 0.1)[0]
            pose = self.robot.pose(q, self.frame)
            if (pose[0] - position) @ down < 0 and self._is_clear(start, q):
                break
        return pose

    def best_stroke(self, start: Array, strokes: Sequence[Array]) -> Array:
        """The first that needs no turn and passes no singularity, or else the nearest to that."""
        misses = []
        for stroke in strokes:
            end, miss = self._toward(start, np.r_[stroke, 0, 0, 0], 0.003)
            least = min(map(self._dexterity, np.linspace(start, end, 8)))
            miss += max(0.0, min(0.15, 0.9 * self._dexterity(start)) - least)
            misses.append(miss if self._is_clear(start, end) else np.inf)
            if misses[-1] < 0.002:
                break
        return strokes[int(np.argmin(misses))]

    def mass_along(self, q: Array, direction: Array) -> float:
        row = direction @ self.jacobian(q)[:3]
        inertia = self.robot.inertia(q)[np.ix_(self.joints, self.joints)]
        return 1 / max(float(row @ np.linalg.pinv(inertia) @ row), 1e-9)

    def safe_force(self, q: Array, direction: Array) -> float:
        """A third of what the weakest joint has left after gravity, if that is under 10 N."""
        if self.robot.model.massless_link or not self.robot.effort_limit[self.joints].all():
            return _FORCE
        spare = (self.robot.effort_limit - np.abs(self.robot.gravity_effort(q)))[self.joints]
        levers = np.maximum(np.abs(direction @ self.jacobian(q)[:3]), 1e-9)
        return float(np.clip(np.floor(2 * (spare / levers).min() / 3) / 2, 1.0, _FORCE))


def make_plan(
    robot: Robot, frame: str, start: Array | None = None, collisions: Collisions | None = None
) -> Plan:
    collisions = collisions or Collisions()
    arm = _Arm(robot, Tree(robot.urdf), frame, collisions)
    start = arm.comfortable_pose() if start is None else start
    position, quaternion = robot.pose(start, frame)
    down = Rotation.from_quat(quaternion).apply(arm.axis)
    # Both reaches lead away from the surface: one to each side, with the tool tilted.
    side = np.cross(down, [1.0, 0, 0] if abs(down[0]) < 0.9 else [0, 0, 1.0])
    side /= np.linalg.norm(side)
    ahead = np.cross(side, down)
    targets = [
        arm.pose_near(start, np.r_[arm.reach * (0.15 * side - 0.08 * down), 0.25 * side], down),
        arm.pose_near(
            start, np.r_[arm.reach * (-0.12 * side + 0.06 * ahead - 0.04 * down), 0.3 * down], down
        ),
    ]
    if robot.base_joints:  # The surface lies beyond the arm's reach.
        position = position + arm.reach * np.array([0.7, 0.3, 0.0])
        targets.append((position - 0.08 * arm.reach * down, quaternion))
    targets.append((position, quaternion))
    gap = round(min(0.01, 0.015 * arm.reach), 3) or 0.001
    force, mass = arm.safe_force(start, down), arm.mass_along(start, down)
    stroke, angles = min(0.1, 0.12 * arm.reach), np.radians([0, 180, 45, -45, 90, -90, 135, -135])
    strokes = [stroke * (np.sin(angle) * side - np.cos(angle) * ahead) for angle in angles]
    slide = arm.best_stroke(start, strokes) / SLIDE_TIME
    return Plan(robot, frame, start, targets, arm.axis, force, gap, mass, slide, collisions)
