"""Tasks in joint space."""

from opspace.robot import Array
from opspace.task import Task


class PostureTask(Task):
    """`type: posture`. It takes `set_joints` and `set_gradient`."""

    @property
    def reference(self) -> Array:
        """The trajectory's joint positions (rad or m)."""
        return self.signal("reference")


class JointImpedanceTask(Task):
    """`type: joint_impedance`. It takes `set_joints`."""

    @property
    def reference(self) -> Array:
        """The trajectory's joint positions (rad or m)."""
        return self.signal("reference")

    @property
    def stiffness(self) -> Array:
        """Of each joint, after any softening (N m/rad or N/m)."""
        return self.signal("stiffness")


class MidRangeTask(Task):
    """`type: mid_range`. It takes no targets."""

    @property
    def excursion(self) -> Array:
        """Of each of its joints: 0 in the middle of the range, and ±1 at the ends."""
        return self.signal("excursion")
