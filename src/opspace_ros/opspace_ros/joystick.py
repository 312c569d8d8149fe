"""Moves the tool with a joystick, while its dead-man button is held.

Each message is passed on once and never repeated. When the joystick falls silent, the controller
therefore sees a stale twist, and stops.
"""

from typing import Any

from geometry_msgs.msg import TwistStamped
from opspace.errors import OpspaceError
from opspace.gamepad import Gamepad
from rclpy.node import Node
from sensor_msgs.msg import Joy

from opspace_ros.node_helpers import NEWEST, setting, settings, spin, task_topics
from opspace_ros.program import run_program

# Of an Xbox pad under `joy_node`: the left stick, the right stick's tilt, the cross, and its pan.
_TWIST = Gamepad(axes=(1, 0, 4, 6, 7, 3), scales=(0.1, 0.1, 0.1, -0.4, 0.4, 0.4))


class Joystick(Node):
    def __init__(self) -> None:
        super().__init__("joystick")
        self._frame = setting(self, "frame", "")
        self._gamepad = settings(self, _TWIST)
        self._moving = False
        self._twists = self.create_publisher(TwistStamped, f"{task_topics(self)}/target_twist", 1)
        self.create_subscription(Joy, "joy", self._pass_on, NEWEST)

    def _pass_on(self, joy: Any) -> None:
        try:
            twist = self._gamepad.read(joy.axes, joy.buttons)
        except OpspaceError as error:
            self.get_logger().warning(f"Ignored joy: {error}", throttle_duration_sec=2.0)
            twist = None
        # An idle joystick stops the tool once, and then leaves it to other sources.
        if twist is None and not self._moving:
            return
        self._moving = twist is not None
        message = TwistStamped()
        if twist is not None:
            message.header.frame_id = self._frame
            linear, angular = message.twist.linear, message.twist.angular
            linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = twist
        self._twists.publish(message)


def main() -> None:
    run_program(lambda: spin(Joystick()))


if __name__ == "__main__":
    main()
