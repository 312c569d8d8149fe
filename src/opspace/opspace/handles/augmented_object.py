"""The task of several arms that hold one object."""

from numpy.typing import ArrayLike

from opspace.handles.frame import FrameTask
from opspace.robot import Array
from opspace.task import Task, numbers


class Grasp(Task):
    """One hand. While no object is held, it takes `set_pose` and `set_twist`."""


class AugmentedObjectTask(FrameTask):
    """`type: augmented_object`. While the object is held, it takes `set_pose` and `set_twist`."""

    def grasp(self, name: str) -> Grasp:
        """The handle of one of its `grasps`."""
        return Grasp(self.controller, self._section("grasp", name))

    def hold(self) -> None:
        """Take up the object. Call this when the hands have closed on it."""
        self.send("hold", [1])

    def release(self) -> None:
        """Let the weight and the squeeze fade. Call this before the hands open."""
        self.send("hold", [0])

    def set_squeeze(self, force: ArrayLike) -> None:
        """Press every two grasps toward each other (N): one force for all, or one for each pair.

        A negative force pulls.
        """
        self.send("squeeze", numbers(force, "force"))

    @property
    def holding(self) -> bool:
        """Whether the object is held."""
        return self._flag("holding")

    @property
    def squeeze(self) -> Array:
        """The measured force between each pair of grasps (N). It needs their sensors."""
        return self.signal("squeeze")

    @property
    def reference_squeeze(self) -> Array:
        """The smoothed target of `squeeze`."""
        return self.signal("reference_squeeze")

    @property
    def reference_pose(self) -> tuple[Array, Array]:
        """The position and quaternion of the object's trajectory."""
        return self._pose("reference_pose")

    @property
    def slip(self) -> Array:
        """How far the hands have moved against each other (m, rad), to compare with `max_slip`."""
        return self.signal("slip")

    @property
    def grasp_wrenches(self) -> Array:
        """What each grasp is to apply to the object, one row each, in the root frame's axes."""
        return self.signal("shares").reshape(-1, 6)

    @property
    def load(self) -> Array:
        """The measured sum of the grasps' wrenches about the object's origin. It needs sensors."""
        return self.signal("load")
