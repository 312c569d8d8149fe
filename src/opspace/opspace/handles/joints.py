"""Tasks in joint space."""

from opspace.robot import Array
from opspace.task import Task


class PostureTask(Task):
    """`type: posture`. It takes `set_joints` and `set_gradient`."""

    @property
    def reference(self) -> Array:
        """The trajectory's joint positions (rad or m)."""
        return self.signal("reference")


class MidRangeTask(Task):
    """`type: mid_range`. It takes no targets."""

    @property
    def excursion(self) -> Array:
        """Of each of its joints: 0 in the middle of the range, and ±1 at the ends."""
        return self.signal("excursion")
