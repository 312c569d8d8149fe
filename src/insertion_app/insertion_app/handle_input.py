"""Pushes the handle from a WrenchStamped topic or from a gamepad.

Each message is passed on once and never repeated. When its source falls silent, the controller
therefore sees a stale stream, and stops.
"""

import itertools
import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from geometry_msgs.msg import WrenchStamped
from opspace_ros.program import interrupted, run_program
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Joy

from insertion_app.gamepad import Gamepad
from opspace import ArgumentError, OpspaceError
from opspace_msgs.msg import Request

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class HandleInput(Node):
    def __init__(self) -> None:
        super().__init__("handle_input")
        controller = self._setting("controller", "opspace_controller")
        self._request = f"{self._setting('task', 'tool')}.handle_wrench"
        self._frame = self._setting("frame", "tool0")
        self._gamepad = Gamepad(**{k: self._setting(k, v) for k, v in asdict(Gamepad()).items()})
        self._ids = itertools.count(secrets.randbits(62))
        self._pushing: set[str] = set()
        self._publisher = self.create_publisher(Request, f"{controller}/request", 10)
        for kind, topic, read in (
            (WrenchStamped, "handle_wrench", self._from_wrench),
            (Joy, "joy", lambda joy: self._gamepad.wrench(joy.axes, joy.buttons)),
        ):
            self.create_subscription(kind, topic, partial(self._pass_on, topic, read), _NEWEST)

    def _setting(self, name: str, default: Any) -> Any:
        descriptor = ParameterDescriptor(dynamic_typing=True, read_only=True)
        return self.declare_parameter(name, default, descriptor).value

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
    def serve() -> None:
        executor = SingleThreadedExecutor()
        executor.add_node(HandleInput())
        while not interrupted():
            executor.spin_once(timeout_sec=0.5)

    run_program(serve)


if __name__ == "__main__":
    main()
