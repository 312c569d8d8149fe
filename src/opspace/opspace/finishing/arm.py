"""An arm as the planner sees it, and its inverse kinematics with the tool's spin left free."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from opspace.config import ConfigSource
from opspace.controller import Controller
from opspace.finishing.obstacles import Body
from opspace.finishing.part import FinishingError, finite
from opspace.handles import MotionForceTask
from opspace.robot import Array, Robot

_REACHED = 5e-5  # m, and rad times the model's length
_LIMIT_RESERVE = 0.03  # rad beyond the controller's own margin, for the part's tolerance
_LIMIT_ZONE = 0.4  # rad from a limit in which free motion leads away from it
_SINGULAR_ZONE, _SINGULAR_WEIGHT = 0.25, 40.0  # The same for the least singular value
_LONGEST_STEP = 0.3  # rad in one iteration


def _cross_matrix(vector: Array) -> Array:
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


class Arm:
    """A robot with its controller's configuration. A mobile base stands still while it works.

    `axis` points from the frame of `task`, by default the first, into the surface. It is given in
    that frame, and the default is the task's force axis. The pad's face is `tool_length` along it.
    """

    def __init__(
        self,
        robot: Robot,
        config: ConfigSource,
        task: str = "",
        axis: ArrayLike | None = None,
        tool_length: float = 0.0,
    ) -> None:
        controller = Controller(robot, config)
        self.robot, self.config, self.task = robot, controller.config, task or controller.tasks[0]
        controller.task(self.task, MotionForceTask)
        self.parameters = values = {each.name: each.value for each in controller.parameters}
        self.frame: str = values[f"{self.task}.frame"]
        forces = [name for name in values[f"{self.task}.force_axes"] if name.startswith("f")]
        if len(forces) != 1 or values[f"{self.task}.axes"] != "frame":
            raise FinishingError(
                f"the task '{self.task}' needs one of fx, fy and fz in its force_axes, and axes"
                " that turn with the tool"
            )
        if values[f"{self.task}.force_frame"] != self.frame:
            raise FinishingError(f"the task '{self.task}' needs the pad as frame and force_frame")
        along = np.eye(3)["xyz".index(forces[0][1])]
        self.axis = along if axis is None else finite(axis, "axis", 3)
        if not np.allclose(np.abs(self.axis), along):
            raise FinishingError(f"the axis must be {along.tolist()} or its opposite")
        if not 0 <= tool_length <= 2:
            raise FinishingError(f"the tool's length must be from 0 to 2 m, not {tool_length}")
        self.tool_length = tool_length
        self.pad_to_tool = Rotation.align_vectors([[0, 0, 1]], [self.axis])[0]
        """The tool's frame in the pad's, whose z axis points into the surface."""
        kinds = {name: controller.config[f"{name}.type"] for name in controller.tasks}
        self.posture = next((name for name, kind in kinds.items() if kind == "posture"), None)
        self.base = [robot.joints.index(name) for name in controller.base_joints]
        self.joints = np.setdiff1d(np.arange(len(robot.joints)), self.base)

        self._length = float(robot.model.length)
        sliding = np.array([joint.prismatic for joint in robot.model.joints])[self.joints]
        self._units = np.where(sliding, self._length, 1.0)
        margin = (values["limits.margin"] + _LIMIT_RESERVE) * np.where(sliding, 0.1, 1.0)
        self.lower = np.asarray(values["limits.lower"])[self.joints] + margin
        self.upper = np.asarray(values["limits.upper"])[self.joints] - margin
        self.velocity_limit = np.asarray(values["limits.velocity"])

    @cached_property
    def body(self) -> Body:
        return Body(self.robot, self.frame, self.axis, self.tool_length)

    def pad(self, q: Array) -> Array:
        """The pad's position, and the normal of a surface on which it would lie flat."""
        position, quaternion = self.robot.pose(q, self.frame)
        twice = 2 * (cross := _cross_matrix(quaternion[:3])) @ self.axis
        into = self.axis + quaternion[3] * twice + cross @ twice
        return np.concatenate([position + self.tool_length * into, -into])

    def frame_poses(self, poses: Array) -> Array:
        """The task frame's poses, from rows of the pad's position and that frame's quaternion."""
        into = Rotation.from_quat(poses[..., 3:]).apply(self.axis.copy())
        return np.concatenate([poses[..., :3] - self.tool_length * into, poses[..., 3:]], axis=-1)

    def _jacobian(self, q: Array) -> Array:
        """Without units, as the controller measures singularity."""
        jacobian = self.robot.jacobian(q, self.frame)[:, self.joints] * self._units
        jacobian[:3] /= self._length
        return np.asarray(jacobian)

    def singularity(self, q: Array) -> float:
        """To compare with `singularity.width`."""
        return float(np.linalg.svd(self._jacobian(q), compute_uv=False)[-1])

    def free_motion(self, q: Array, rest: Array, gain: float, most: float) -> Array:
        """A step that leaves the pad be: toward `rest`, and away from limits and singularities."""
        own = q[self.joints]
        zone = np.minimum(_LIMIT_ZONE * self._units, (self.upper - self.lower) / 3)
        inward = np.maximum(self.lower + zone - own, 0) - np.maximum(own - self.upper + zone, 0)
        free = np.linalg.svd(self._rows(q, self.pad(q)[3:]))[2][5:]
        descent = free @ ((rest[self.joints] - own + 4 * inward) / self._units)
        if (nearness := 1 - (here := self.singularity(q)) / _SINGULAR_ZONE) > 0:
            for at, direction in enumerate(free):
                nudged = q.copy()
                nudged[self.joints] += 1e-4 * direction * self._units
                slope = (self.singularity(nudged) - here) / 1e-4
                descent[at] += _SINGULAR_WEIGHT * nearness * slope
        step = gain * descent @ free
        return np.asarray(step * self._units * min(1.0, most / (np.linalg.norm(step) + 1e-12)))

    def _rows(self, q: Array, normal: Array) -> Array:
        """The pad's Jacobian, less the spin about the tool's axis."""
        rows = self._jacobian(q)
        rows[:3] += self.tool_length / self._length * _cross_matrix(normal) @ rows[3:]
        rows[3:] -= np.outer(normal, normal @ rows[3:])
        return rows

    def solve(
        self, target: Array, guess: Array, iterations: int, limited: bool = True
    ) -> tuple[Array, bool]:
        """Joints near `guess` at which `pad` gives `target`, and whether they were found.

        Levenberg-Marquardt steps, damped by the error as in Sugihara (2011).
        """
        q, best, stalled = guess.copy(), math.inf, 0
        for _ in range(iterations):
            if limited:
                q[self.joints] = np.minimum(np.maximum(q[self.joints], self.lower), self.upper)
            pad = self.pad(q)
            turn = _cross_matrix(pad[3:]) @ target[3:]
            sine = math.hypot(*turn)
            turn *= math.atan2(sine, pad[3:] @ target[3:]) / max(sine, 1e-12)
            error = np.concatenate([(target[:3] - pad[:3]) / self._length, turn])
            size = math.hypot(*error)
            if size * self._length < _REACHED:
                return q, True
            best, stalled = (size, 0) if size < 0.98 * best else (best, stalled + 1)
            if stalled > 3:
                break
            rows, own = self._rows(q, pad[3:]), q[self.joints]
            damping = (0.1 * min(size, 1.0) ** 2 + 1e-6) * np.eye(6)
            step = rows.T @ np.linalg.solve(rows @ rows.T + damping, error)
            held = np.where(step < 0, own <= self.lower, own >= self.upper)
            if limited and held.any():
                rows[:, held] = 0
                step = rows.T @ np.linalg.solve(rows @ rows.T + damping, error)
            q[self.joints] += step * self._units / max(1.0, np.abs(step).max() / _LONGEST_STEP)
        return q, False

    def facing(self, point: Array, q: Array) -> Array:
        """`q`, with the arm's first joint moved so that the pad comes nearest to a point."""
        first, tried = self.joints[0], np.tile(q, (25, 1))
        steps = np.append(0, np.outer(np.arange(1, 13), [1, -1]) * np.pi / 12) * self._units[0]
        tried[:, first] = np.clip(q[first] + steps, self.lower[0], self.upper[0])
        return np.asarray(min(tried, key=lambda each: np.linalg.norm(self.pad(each)[:3] - point)))

    def turned(self, q: Array, nth: int, angle: float) -> Array:
        """`q`, with the arm's nth joint turned by `angle`, as far as it can."""
        turned, joint = q.copy(), self.joints[nth]
        turned[joint] = np.clip(q[joint] + angle, self.lower[nth], self.upper[nth])
        return turned

    def flipped(self, q: Array) -> Array:
        """`q` with the wrist the other way, if it is made of the last three joints as is usual."""
        other, (first, middle, last) = q.copy(), self.joints[-3:]
        other[middle] = -q[middle]
        for nth, joint in ((-3, first), (-1, last)):
            above = q[joint] - self.lower[nth] > self.upper[nth] - q[joint]
            other[joint] += -np.pi if above else np.pi
        return other
