"""The task that an operator leads, by rates or by pushing on a handle."""

from typing import Literal, get_args

from numpy.typing import ArrayLike

from opspace.errors import ArgumentError
from opspace.handles.frame import FrameTask
from opspace.robot import Array
from opspace.task import numbers
from opspace_core import unknown_name

Mode = Literal["position", "insertion"]
_MODES: tuple[Mode, ...] = get_args(Mode)  # In the order in which the core numbers them.


class GuidedTask(FrameTask):
    """`type: guided`. In position mode it takes `set_pose`, `set_twist` and `set_joints`."""

    def set_mode(self, mode: Mode) -> None:
        """In "position" mode targets lead the load; in "insertion" mode the handle and contacts."""
        if not isinstance(mode, str) or mode not in _MODES:
            raise ArgumentError(unknown_name("mode", str(mode), _MODES))
        self.send("mode", [_MODES.index(mode)])

    def set_handle_wrench(self, wrench: ArrayLike) -> None:
        """Push at the centre of compliance, in the frame's axes. Repeat it, or it lapses."""
        self.send("handle_wrench", numbers(wrench, "wrench", 6))

    def set_compliance_centre(self, point: ArrayLike) -> None:
        """Move the point, in the task's frame, about which contact moments turn the load."""
        self.send("compliance_centre", numbers(point, "point", 3))

    def set_joint_velocity(self, velocity: ArrayLike) -> None:
        """In position mode, move the joints at these rates. Repeat it, or they stop."""
        size = len(self.controller.robot.joints)
        self.send("joint_velocity", numbers(velocity, "velocity", size))

    def clear_jam(self) -> None:
        """Let the handle push again after a jam."""
        self.send("clear_jam")

    @property
    def mode(self) -> Mode:
        """What leads the load."""
        return _MODES[int(self._number("mode"))]

    @property
    def jammed(self) -> bool:
        """Whether a jam has stopped the push."""
        return self._flag("jammed")

    @property
    def handle_wrench(self) -> Array:
        """The push that acts now (N, N m)."""
        return self.signal("handle_wrench")

    @property
    def admittance(self) -> Array:
        """The present value of the parameter `admittance`: m/(N s), then rad/(N m s)."""
        return self.signal("admittance")

    @property
    def user_gain(self) -> float:
        """The present value of the parameter `user_gain`."""
        return self._number("user_gain")

    @property
    def twist(self) -> Array:
        """The measured linear and angular velocity, in the root frame's axes."""
        return self.signal("twist")

    @property
    def reference_pose(self) -> tuple[Array, Array]:
        """The frame's position and quaternion at the joint reference."""
        return self._pose("reference_pose")

    @property
    def joint_target(self) -> Array:
        """The joint reference (rad or m)."""
        return self.signal("joint_target")

    @property
    def joint_velocity_target(self) -> Array:
        """The joint reference's rate."""
        return self.signal("joint_velocity_target")

    @property
    def singular(self) -> bool:
        """Whether a singularity stops Cartesian motion."""
        return self._flag("singular")
