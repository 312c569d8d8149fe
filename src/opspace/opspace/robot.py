"""A robot's model: its kinematics, and its dynamics in joint and in task space."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

import opspace_core
from opspace.errors import ArgumentError, ModelError
from opspace.text import PathLike
from opspace.urdf import read_urdf

Array = NDArray[np.float64]


@dataclass(frozen=True)
class TaskDynamics:
    """The terms of Λ ẍ + μ + p = F (Khatib 1993, equations 21 to 24).

    They hold at a frame's origin, in axes parallel to the root frame; linear, then angular.
    """

    jacobian: Array
    """J, 6 by n."""
    inertia: Array
    """Λ = (J A⁻¹ Jᵀ)⁻¹. Where a direction is lost, the pseudo-inverse."""
    jacobian_inverse: Array
    """J̄ = A⁻¹ Jᵀ Λ, the dynamically consistent inverse."""
    coriolis: Array
    """μ = J̄ᵀ b - Λ J̇ q̇."""
    gravity: Array
    """p = J̄ᵀ g."""


class _Workspace(threading.local):
    """A query sets the state and then reads from it, so each thread has dynamics of its own."""

    def __init__(self, model: opspace_core.Model) -> None:
        self.dynamics = opspace_core.Dynamics(model)


class Robot:
    """Every joint vector follows the order of `joints`, one number a joint.

    Threads may share a robot.
    """

    def __init__(
        self, urdf: str, joints: Iterable[str] | None = None, gravity: ArrayLike | None = None
    ) -> None:
        """`urdf` is the text of a URDF; see `from_urdf`."""
        names = list(joints) if isinstance(joints, Iterable) else joints
        if names is not None and (
            isinstance(joints, str)
            or not isinstance(names, list)
            or not all(isinstance(name, str) for name in names)
        ):
            raise ArgumentError(f"'joints' must be a list of names, not {joints!r}")
        if not isinstance(urdf, str):
            raise ArgumentError("'urdf' must be the text of a URDF; for a file, use from_urdf")
        self.urdf = urdf
        self.path: Path | None = None
        """The file that it was read from, near which its meshes are sought."""
        self._with_shapes: Self | None = None
        self.model = opspace_core.Model(urdf, names, (0, 0, -9.81) if gravity is None else gravity)
        self._workspace = _Workspace(self.model)
        self._joints = self.model.joints
        self.gravity: Array = self.model.gravity
        self.joints: list[str] = [joint.name for joint in self._joints]
        self.base_joints = [joint.name for joint in self._joints if joint.velocity_driven]
        self.frames: list[str] = self.model.frames
        self.root = self.frames[0]
        self.lower = np.array([joint.lower for joint in self._joints])
        self.upper = np.array([joint.upper for joint in self._joints])
        self.velocity_limit = np.array([joint.velocity_limit for joint in self._joints])
        self.effort_limit = np.array([joint.effort_limit for joint in self._joints])

    @classmethod
    def from_urdf(
        cls,
        path: PathLike,
        joints: Iterable[str] | None = None,
        gravity: ArrayLike | None = None,
        mappings: Mapping[str, object] | None = None,
        collisions: bool = False,
        srdf: PathLike | None = None,
    ) -> Self:
        """Read a URDF or xacro file; `mappings` gives a xacro's arguments.

        Joints that are not listed are locked at zero, or at their nearest limit, and keep their
        mass. Without `joints`: all that move, mimics aside. `gravity` is in the root frame.
        `collisions`, or an `srdf`, gives it shapes at once: see `with_collision_shapes`.
        """
        text = read_urdf(path, mappings)
        try:
            robot = cls(text, joints, gravity)
            robot.path = Path(path).expanduser().absolute()
            if srdf is not None:
                return robot._fitted(srdf, mappings)
            return robot.with_collision_shapes() if collisions else robot
        except ModelError as error:
            raise ModelError(f"{path}: {error}") from None

    def with_collision_shapes(self) -> Self:
        """This robot if its URDF holds shapes; else the same robot, with fitted ones in its URDF.

        Capsules enclose each link's collision geometry, and the pairs of links that always or
        never touch are listed. `opspace.collision.CollisionModel` reads both.
        """
        if self._with_shapes is None:
            self._with_shapes = self._fitted()
        return self._with_shapes

    def _fitted(
        self, srdf: PathLike | None = None, mappings: Mapping[str, object] | None = None
    ) -> Self:
        from opspace.collision.describe import missing_elements
        from opspace.collision.shapes import with_block

        if not (elements := missing_elements(self.urdf, self.joints, self.path, srdf, mappings)):
            return self
        robot = type(self)(with_block(self.urdf, elements), self.joints, self.gravity)
        robot.path = self.path
        return robot

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.urdf, self.joints, self.gravity), {"path": self.path}

    def joint_property(self, name: str, default: float = 0.0) -> Array:
        """One attribute of the URDF's `<opspace>` blocks, for every joint."""
        return np.array([joint.properties.get(name, default) for joint in self._joints], float)

    def pose(self, q: ArrayLike, frame: str) -> tuple[Array, Array]:
        """A frame's position and quaternion (x, y, z, w) in the root frame."""
        pose = self._at(q).pose(self._frame(frame))
        return pose[:3], pose[3:]

    def jacobian(self, q: ArrayLike, frame: str) -> Array:
        """J, at the frame's origin and in axes parallel to the root frame."""
        return self._at(q).jacobian(self._frame(frame))

    def inertia(self, q: ArrayLike) -> Array:
        """A, with the motors' inertia."""
        return self._at(q).inertia()

    def bias(self, q: ArrayLike, v: ArrayLike) -> Array:
        """b + g: the Coriolis, centrifugal and gravity efforts."""
        return self._at(q, v).bias()

    def gravity_effort(self, q: ArrayLike) -> Array:
        """g: the efforts that hold the robot still."""
        return self._at(q).gravity_effort()

    def task_dynamics(self, q: ArrayLike, v: ArrayLike, frame: str) -> TaskDynamics:
        """The dynamics as they are felt at a frame."""
        dynamics, index = self._at(q, v), self._frame(frame)
        jacobian, bias_acceleration = dynamics.jacobian(index), dynamics.bias_acceleration(index)
        try:
            factor = np.linalg.cholesky(dynamics.inertia())
        except np.linalg.LinAlgError:
            raise ModelError("the inertia matrix is singular: check the links' inertias") from None
        # With A = L Lᵀ and B = J L⁻ᵀ, Λ = B⁺ᵀ B⁺. This keeps its accuracy near a singularity.
        inverse = np.linalg.pinv(np.linalg.solve(factor, jacobian.T).T, rcond=1e-10)
        inertia = inverse.T @ inverse
        jacobian_inverse = np.asarray(np.linalg.solve(factor.T, inverse), float)
        gravity = dynamics.gravity_effort()
        return TaskDynamics(
            jacobian=jacobian,
            inertia=inertia,
            jacobian_inverse=jacobian_inverse,
            coriolis=jacobian_inverse.T @ (dynamics.bias() - gravity) - inertia @ bias_acceleration,
            gravity=jacobian_inverse.T @ gravity,
        )

    def _frame(self, name: str) -> int:
        if not isinstance(name, str):
            raise ArgumentError(f"a frame is given by its name, not by {name!r}")
        return self.model.frame(name)

    def _at(self, q: ArrayLike, v: ArrayLike | None = None) -> Any:
        dynamics = self._workspace.dynamics
        dynamics.update(q, np.zeros(len(self.joints)) if v is None else v, self.gravity)
        return dynamics
