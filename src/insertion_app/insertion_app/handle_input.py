"""Pushes the handle from a WrenchStamped topic or from a gamepad.

Each message is passed on once and never repeated. When its source falls silent, the controller
therefore sees a stale stream, and stops.
"""

import itertools
import math
import secrets
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import WrenchStamped
from opspace.gamepad import Gamepad
from opspace_ros.node_helpers import NEWEST, setting, settings, spin
from opspace_ros.program import run_program
from rclpy.node import Node
from sensor_msgs.msg import Joy

from opspace import ArgumentError, OpspaceError
from opspace_msgs.msg import Request


class HandleInput(Node):
    def __init__(self) -> None:
        super().__init__("handle_input")
        controller = setting(self, "controller", "opspace_controller")
        self._request = f"{setting(self, 'task', 'tool')}.handle_wrench"
        self._frame = setting(self, "frame", "tool0")
        self._gamepad = settings(self, Gamepad())
        self._ids = itertools.count(secrets.randbits(62))
        self._pushing: set[str] = set()
        self._publisher = self.create_publisher(Request, f"{controller}/request", 10)
        for kind, topic, read in (
            (WrenchStamped, "handle_wrench", self._from_wrench),
            (Joy, "joy", lambda joy: self._gamepad.read(joy.axes, joy.buttons)),
        ):
            self.create_subscription(kind, topic, partial(self._pass_on, topic, read), NEWEST)

    def _from_wrench(self, message: Any) -> Sequence[float]:
        frame, force, torque = message.header.frame_id, message.wrench.force, message.wrench.torque
        if frame not in ("", self._frame):
            raise ArgumentError(f"the push must be in the frame '{self._frame}', not '{frame}'")
        wrench = [force.x, force.y, force.z, torque.x, torque.y, torque.z]
        if not all(map(math.isfinite, wrench)):
            raise ArgumentError("the push is not finite")
        return wrench

    def _pass_on(
        self, topic: str, read: Callable[[Any], Sequence[float] | None], message: Any
    ) -> None:
        try:
            wrench = read(message)
        except OpspaceError as error:
            self.get_logger().warning(f"Ignored {topic}: {error}", throttle_duration_sec=2.0)
            wrench = None
        # An idle gamepad lets go once, and then leaves the handle to the other sources.
        if wrench is None and topic not in self._pushing:
            return
        (self._pushing.discard if wrench is None else self._pushing.add)(topic)
        values = [0.0] * 6 if wrench is None else list(wrench)
        self._publisher.publish(Request(name=self._request, values=values, id=next(self._ids)))


def main() -> None:
    run_program(lambda: spin(HandleInput()))


if __name__ == "__main__":
    main()
