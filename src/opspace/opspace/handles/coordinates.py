"""Tasks in coordinates other than a pose."""

from numpy.typing import ArrayLike

from opspace.handles.frame import FrameTask
from opspace.robot import Array
from opspace.task import Task, numbers


class PointingTask(FrameTask):
    """`type: pointing`. `set_pose` points the axis as a frame at that pose would."""

    def set_direction(self, direction: ArrayLike) -> None:
        """Point along this vector of the root frame."""
        self.send("direction", numbers(direction, "direction", 3))

    def set_point(self, point: ArrayLike) -> None:
        """Point at this place in the root frame, wherever the frame goes."""
        self.send("point", numbers(point, "point", 3))

    @property
    def direction(self) -> Array:
        """The measured direction of the axis, in the root frame."""
        return self.signal("direction")


class _CurvilinearTask(FrameTask):
    @property
    def coordinates(self) -> Array:
        """The measured coordinates, in the order that `set_target` takes them."""
        return self.signal("coordinates")

    @property
    def reference(self) -> Array:
        """The trajectory's coordinates."""
        return self.signal("reference")

    @property
    def out_of_reach(self) -> bool:
        """Whether the last target was given up at the edge of the workspace."""
        return self._flag("out_of_reach")


class CylindricalTask(_CurvilinearTask):
    """`type: cylindrical`. `set_pose` goes to a pose's position, the shorter way round."""

    def set_target(self, radius: float, azimuth: float, height: float) -> None:
        """Go to these coordinates (m, rad, m). The azimuth counts whole turns."""
        self.send("coordinates", numbers([radius, azimuth, height], "coordinates", 3))


class SphericalTask(_CurvilinearTask):
    """`type: spherical`. `set_pose` goes to a pose's position, the shorter way round."""

    def set_target(self, radius: float, azimuth: float, elevation: float) -> None:
        """Go to these coordinates (m, rad, rad). The azimuth counts whole turns."""
        self.send("coordinates", numbers([radius, azimuth, elevation], "coordinates", 3))


class CustomTask(Task):
    """`type: custom`. It takes `set_coordinates`."""

    @property
    def error(self) -> Array:
        """Wanted less actual, carried forward from the last `set_coordinates`."""
        return self.signal("error")

    @property
    def active(self) -> bool:
        """Whether `set_coordinates` is being called often enough."""
        return self._flag("active")

    @property
    def singularity(self) -> float:
        """The distance from singularity, to compare with `singularity.width`."""
        return self._number("singularity")
