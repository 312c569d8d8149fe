"""An interactive marker with which to drag the tool in rviz.

While it is held, its pose is the tool's target. At all other times it stands at the tool's pose,
so that taking hold of it moves nothing.
"""

import math
import time
from typing import Any

from geometry_msgs.msg import PoseStamped, Quaternion, TwistStamped
from opspace.errors import ConfigError, OpspaceError
from rclpy.node import Node
from rclpy.qos import QoSProfile
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerControl, Marker
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback

from opspace_ros.node_helpers import NEWEST, setting, spin, task_topics
from opspace_ros.program import run_program

try:
    from interactive_markers import InteractiveMarkerServer
except ImportError:  # PyPI's ROS wheels lack it.
    InteractiveMarkerServer = None

_NAME = "tool"
_PERIOD = 0.1  # s between updates of the marker. A slow rviz loses track of more frequent ones.


def _marker(pose: Any, size: float) -> Any:
    """A ball to drag freely, and an arrow and a ring for each of the tool's axes."""
    control = InteractiveMarkerControl
    ball = Marker(type=Marker.SPHERE)
    ball.scale.x = ball.scale.y = ball.scale.z = 0.3 * size
    ball.color.r, ball.color.g, ball.color.b, ball.color.a = 1.0, 0.8, 0.2, 0.6
    controls = [
        control(name="move", interaction_mode=control.MOVE_3D, always_visible=True, markers=[ball])
    ]
    half = math.sqrt(0.5)
    # A control acts along its own x.
    turns = Quaternion(), Quaternion(z=half, w=half), Quaternion(y=-half, w=half)
    for axis, turn in zip("xyz", turns, strict=True):
        for name, mode in (("move", control.MOVE_AXIS), ("rotate", control.ROTATE_AXIS)):
            controls.append(control(name=f"{name}_{axis}", interaction_mode=mode, orientation=turn))
    marker = InteractiveMarker(name=_NAME, pose=pose.pose, scale=size, controls=controls)
    marker.header.frame_id = pose.header.frame_id
    return marker


class ToolMarker(Node):
    def __init__(self) -> None:
        super().__init__("tool_marker")
        if InteractiveMarkerServer is None:
            raise OpspaceError("the marker needs the ROS package interactive_markers")
        self._size, self._timeout = setting(self, "size", 0.2), setting(self, "timeout", 1.0)
        if not (0 < self._size < math.inf and 0 < self._timeout < math.inf):
            raise ConfigError("size and timeout must be finite and above zero")
        # With the default of one message, a drag's first pose could push out its MOUSE_DOWN.
        queue = QoSProfile(depth=100)
        self._server = InteractiveMarkerServer(self, self.get_name(), feedback_sub_qos=queue)
        self._tool: Any = None
        self._shown: Any = None
        self._tool_time = -math.inf
        self._held_time: float | None = None
        topics = task_topics(self)
        self._poses = self.create_publisher(PoseStamped, f"{topics}/target_pose", 1)
        self._twists = self.create_publisher(TwistStamped, f"{topics}/target_twist", 1)
        self.create_subscription(PoseStamped, f"{topics}/current_pose", self._note, NEWEST)
        self.create_timer(_PERIOD, self._update)

    def _note(self, pose: Any) -> None:
        self._tool, self._tool_time = pose, time.monotonic()

    def _drag(self, feedback: Any) -> None:
        event = feedback.event_type
        if event == Feedback.MOUSE_UP:
            self._held_time = None
        elif event == Feedback.MOUSE_DOWN or self._held_time is not None:
            self._held_time = time.monotonic()
        if event == Feedback.POSE_UPDATE:
            target = PoseStamped(pose=feedback.pose)
            target.header.frame_id = feedback.header.frame_id
            self._poses.publish(target)
        self._shown = None

    def _update(self) -> None:
        now, server = time.monotonic(), self._server
        # While the mouse is down, rviz reports four times a second even if it rests.
        if self._held_time is not None and now - self._held_time > self._timeout:
            self.get_logger().warning("rviz fell silent in mid-drag, so the tool is stopped")
            self._twists.publish(TwistStamped())
            self._held_time = None
        if now - self._tool_time > self._timeout:  # The tool may be anywhere when it is next seen.
            self._held_time = None
            if server.get(_NAME):
                server.erase(_NAME)
        elif not server.get(_NAME):
            server.insert(_marker(self._tool, self._size), feedback_callback=self._drag)
        elif self._held_time is None and self._shown != self._tool.pose:
            server.setPose(_NAME, self._tool.pose)
            self._shown = self._tool.pose
        server.applyChanges()


def main() -> None:
    run_program(lambda: spin(ToolMarker()))


if __name__ == "__main__":
    main()
