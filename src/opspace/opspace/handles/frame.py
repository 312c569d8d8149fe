"""Tasks that move a frame of the robot, or press with it."""

from numpy.typing import ArrayLike

from opspace.robot import Array
from opspace.task import Task


class FrameTask(Task):
    """What all tasks that control a frame, or part of its pose, have in common."""

    @property
    def pose_error(self) -> Array:
        """Reference less actual in what the task controls (m, rad), in the root frame's axes."""
        return self.signal("pose_error")

    @property
    def singularity(self) -> float:
        """The distance from singularity, to compare with `singularity.width`."""
        return self._number("singularity")


class MotionForceTask(FrameTask):
    """`type: motion_force`. It takes `set_pose`, `set_twist` and `set_wrench`."""

    def comply(self, values: ArrayLike = ()) -> None:
        """Give way on top of the pose target, or without `values` hold still again.

        They are the 25 numbers of the request `comply`, which `skills.compliance` puts together.
        """
        self.send("comply", values)

    @property
    def twist(self) -> Array:
        """The measured linear and angular velocity, in the root frame's axes."""
        return self.signal("twist")

    @property
    def reference_pose(self) -> tuple[Array, Array]:
        """The trajectory's position and quaternion."""
        return self._pose("reference_pose")

    @property
    def reference_wrench(self) -> Array:
        """The smoothed target of the axes in contact (N, N m)."""
        return self.signal("reference_wrench")

    @property
    def stiffness(self) -> float:
        """The estimated stiffness along the stiffest force axis (N/m); 0 while unknown."""
        return self._number("stiffness")

    @property
    def backoff(self) -> float:
        """The fraction by which the force gains are reduced to keep the contact passive."""
        return self._number("backoff")

    @property
    def out_of_reach(self) -> bool:
        """Whether the last target was given up at the edge of the workspace."""
        return self._flag("out_of_reach")


class ImpedanceTask(FrameTask):
    """`type: impedance`. It takes `set_pose` and `set_twist`; `set_wrench` adds to the spring."""

    @property
    def twist(self) -> Array:
        """The measured linear and angular velocity, in the root frame's axes."""
        return self.signal("twist")

    @property
    def softened(self) -> bool:
        """Whether `max_frequency` reduces the stiffness of a mode."""
        return self._flag("softened")


class PositionTask(FrameTask):
    """`type: position`. It takes the linear part of `set_pose` and `set_twist`."""

    @property
    def out_of_reach(self) -> bool:
        """Whether the last target was given up at the edge of the workspace."""
        return self._flag("out_of_reach")


class OrientationTask(FrameTask):
    """`type: orientation`. It takes the angular part of `set_pose` and `set_twist`."""
