"""A virtual hand on the handle: what the unaided sequence senses, and how it pushes."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace.handles import GuidedTask
from opspace.robot import Array
from opspace.sequence import Abort, Link
from opspace.skills.insertion.plan import Plan


class Hand:
    """Works in the mating frame (x across, y along the slot, z inward) as it was at `anchor`.

    It moves the payload only by pushing on the admittance law, so no contact force that it causes
    can settle above its own bounded push.
    """

    def __init__(self, link: Link, plan: Plan) -> None:
        self.link, self.plan, self.task = link, plan, GuidedTask.of(link, plan.task)
        self.peak_force = 0.0
        self._per_reach = 1 / plan.reach if plan.reach else 0.0
        self._push = np.zeros(4)
        self._history: deque[tuple[float, Array]] = deque()
        self.anchor()

    def anchor(self) -> None:
        """Fix the mating frame where the lugs are now."""
        self._origin, self._axes = self._pose()
        self.sense()
        self.watch()

    def locate(self, point: Array) -> Array:
        """A point of the root frame, in the mating frame."""
        return (point - self._origin) @ self._axes

    def sense(self) -> None:
        """Read the controller's pose and contact force."""
        self.root_position, axes = self._pose()
        self.position = self.locate(self.root_position)
        self.rotation = self._axes.T @ axes
        self.yaw = math.atan2(-self.rotation[0, 1], self.rotation[1, 1])
        self.tips = self.position + self.plan.tips @ self.rotation.T
        self.force, moment = self.task.wrench.reshape(2, 3) @ self.plan.axes
        self._load = np.array([*self.force, moment[2] * self._per_reach])
        self.peak_force = max(self.peak_force, math.hypot(*self.force))
        self._gain = self.task.user_gain
        admittance = self.task.admittance.reshape(2, 3) @ self.plan.axes**2
        self._admittance = np.array([*admittance[0], admittance[1, 2]])
        if self._gain <= 0 or (self._admittance[: 3 + len(self.tips) - 1] <= 0).any():
            raise Abort("refused", "insertion needs a user gain and an admittance on each axis")
        self._history.append((self.link.time, self.tips))
        while len(self._history) > 1 and self._history[1][0] <= self.link.time - self.plan.dwell:
            self._history.popleft()

    def watch(self) -> None:
        """Start a new push: what came before does not count toward `stopped`."""
        self._watching_since = self.link.time

    @property
    def stopped(self) -> bool:
        """Whether the contact has taken up the push, and the lugs have stood still for a while.

        Stillness alone would not do: joints stick until the admittance has built up their error.
        """
        if self.link.time - self._watching_since < self.plan.dwell:
            return False
        if math.dist(self._push, self._load) > 0.25 * max(self.plan.press_force, *abs(self._push)):
            return False
        return self.still

    @property
    def still(self) -> bool:
        """Whether the lugs have all but stood still for the plan's dwell."""
        free_travel = self._admittance[2] * self.plan.press_force * self.plan.dwell
        return bool(np.abs(self.tips - self._history[0][1]).max() < 0.03 * free_travel)

    def toward(self, target: ArrayLike, velocity: ArrayLike = 0.0) -> Array:
        """The rates of x, y and yaw that follow a target moving at `velocity`."""
        error = np.asarray(target) - [self.position[0], self.position[1], self.yaw]
        return np.asarray(velocity + self.plan.bandwidth * error)

    def against_friction(self, velocity: Array) -> Array:
        """The rates that make up for the drag on the longest lugs, as they slide at `velocity`."""
        plan = self.plan
        x, y, _ = plan.tips[plan.tips[:, 2] > -plan.catch_depth].mean(axis=0)
        speed = max(math.hypot(*velocity), plan.speed / 10)
        drag = plan.friction * plan.press_force * velocity / speed
        return np.asarray(self._admittance[[0, 1, 3]] * [*drag, x * drag[1] - y * drag[0]])

    def push(self, press: float, along: float = 0.0, rates: ArrayLike = (0, 0, 0)) -> None:
        """Push inward and along the slot (N), and steer at the given rates of x, y and yaw."""
        admittance = np.maximum(self._admittance[[0, 1, 3]], 1e-12)
        x, y, moment = np.asarray(rates) / admittance + [0.0, along, 0.0]
        moment *= self._admittance[3] > 0
        most = self.plan.side_force
        shrink = most / max(math.hypot(x, y), most)
        force = [x * shrink, y * shrink, press]
        moment = np.clip(moment, -most * self.plan.reach, most * self.plan.reach)
        self._push = np.array([*force, moment * self._per_reach])
        wrench = np.concatenate([self.plan.axes @ force, self.plan.axes[:, 2] * moment])
        self.task.set_handle_wrench(wrench / self._gain)

    def let_go(self) -> None:
        if not self.link.fault:
            self.task.set_handle_wrench(np.zeros(6))

    def _pose(self) -> tuple[Array, Array]:
        position, quaternion = self.task.pose
        rotation = Rotation.from_quat(quaternion).as_matrix()
        return position + rotation @ self.plan.centre, rotation @ self.plan.axes
