"""Turns a PointCloud2 into obstacles of the controller, without the robot and the workpiece.

All times are stamps: the cloud's, and those of the controller's state.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point
from opspace.errors import ArgumentError, ConfigError, OpspaceError
from opspace.finishing import Frame, read_part
from opspace.obstacles import Points
from opspace.perception import CloudFilter, CloudSettings, Workpiece
from opspace.robot import Array
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from opspace_msgs.msg import Request, State
from opspace_ros import run_header
from opspace_ros.frames import Frames, listen_to_tf, seconds
from opspace_ros.node_helpers import NEWEST, setting, settings, spin
from opspace_ros.parts import cloud_points
from opspace_ros.program import run_program

_STATES = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_TF_WAIT = 0.2  # s for which a cloud waits for the transforms of its own time
_REPORT_PERIOD = 0.5  # s


def _marker(index: int, balls: Points, frame: str) -> Any:
    marker = Marker(ns="cloud", id=index, type=Marker.SPHERE_LIST)
    marker.header.frame_id = frame
    marker.scale.x = marker.scale.y = marker.scale.z = 2 * balls.radius
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.85, 0.33, 0.25, 0.5
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in balls.points.tolist()]
    return marker


class CloudObstacles(Node):
    def __init__(self) -> None:
        super().__init__("cloud_obstacles")
        controller = setting(self, "controller", "opspace_controller")
        self._settings = settings(self, CloudSettings())
        self._timeout, rate = setting(self, "timeout", 1.0), setting(self, "rate", 10.0)
        if not (0 < self._timeout < math.inf and 0 < rate < math.inf):
            raise ConfigError("timeout and rate must be finite and above zero")
        self._period = 1 / rate
        self._stops = setting(self, "stop_when_stale", False)
        self._workpiece = self._read_workpiece()
        self._workpiece_frame = setting(self, "workpiece.frame", "")
        self._listener = listen_to_tf(self)
        self._filter: CloudFilter | None = None
        self._joints: deque[tuple[float, Array]] = deque()
        self._start_afresh()

        self._obstacles = self.create_publisher(MarkerArray, f"{controller}/obstacles", 1)
        self._requests = self.create_publisher(Request, f"{controller}/request", 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(String, f"{controller}/run", self._configure, run_header.LATCHED)
        self.create_subscription(State, f"{controller}/state", self._step, _STATES)
        self._topic = self.create_subscription(
            PointCloud2, "points", self._offer, NEWEST
        ).topic_name

    def _read_workpiece(self) -> Workpiece | None:
        mesh, units = (setting(self, f"workpiece.{name}", "") for name in ("mesh", "units"))
        box, padding = (
            setting(self, "workpiece.box", None),
            setting(self, "workpiece.padding", 0.05),
        )
        if mesh and box is not None:
            raise ConfigError("give either workpiece.mesh or workpiece.box")
        shape = read_part(mesh, units or None) if mesh else box
        return None if shape is None else Workpiece(shape, padding)

    def _start_afresh(self) -> None:
        self._joints.clear()
        self._cloud: Any = None
        self._seen = self._reported = -math.inf
        self._problem = self._balls = ""

    def _configure(self, run: Any) -> None:
        twin = run_header.twin(run.data)
        if "collision.points" not in {request.name for request in twin.requests}:
            raise ConfigError("the controller's configuration needs the section 'collision'")
        self._robot, self._filter = twin.robot, CloudFilter(twin.robot, self._settings)
        self._frames = Frames(twin.robot, self._listener)
        column = next(each for each in twin.columns if each.name == "input.position")
        self._columns = slice(column.offset, column.offset + column.size)
        self._start_afresh()

    def _offer(self, cloud: Any) -> None:
        """One cloud at a time waits until it is known where the robot was when it was taken."""
        if self._cloud is not None or not self._joints:
            return
        now = self._joints[-1][0]
        if not seconds(cloud.header.stamp):
            cloud.header.stamp = Time(seconds=now).to_msg()
        age = now - seconds(cloud.header.stamp)
        if abs(age) > self._timeout:
            self._problem = f"its stamp is {-age:+.1f} s from the controller's; check the clocks"
        elif now - age - self._seen > 0.9 * self._period:
            self._cloud = cloud

    def _step(self, state: Any) -> None:
        if self._filter is None:
            return
        now, joints = seconds(state.header.stamp), self._joints
        if joints and now < joints[-1][0]:  # A simulation has started again.
            self._start_afresh()
        if not joints:
            self._began = now
        joints.append((now, np.array(state.row[self._columns])))
        while joints[0][0] < now - 2 * self._timeout:
            joints.popleft()
        if self._cloud is not None and self._can_place(self._cloud.header, now):
            cloud, self._cloud = self._cloud, None
            try:
                self._publish(self._filter, cloud)
                self._seen, self._problem = seconds(cloud.header.stamp), ""
            except OpspaceError as error:
                self._problem = str(error)
                self.get_logger().warning(f"Ignored a cloud: {error}", throttle_duration_sec=5.0)
        if now - self._reported >= min(_REPORT_PERIOD, self._timeout / 4):
            self._report(state, now)

    def _can_place(self, header: Any, now: float) -> bool:
        waited, frame = now - seconds(header.stamp), header.frame_id.lstrip("/")
        if not 0 <= waited < _TF_WAIT or not self._listener or not frame:
            return waited >= 0
        buffer, stamp = self._listener.buffer, Time.from_msg(header.stamp)
        return bool(buffer.can_transform(self._robot.root, frame, stamp))

    def _publish(self, cloud_filter: CloudFilter, cloud: Any) -> None:
        points, stamp = np.empty((0, 3)), cloud.header.stamp
        if cloud.height * cloud.width:
            points = cloud_points(cloud)
            points = points[np.isfinite(points).all(axis=1)]
            if not len(points):
                raise ArgumentError("it has no valid point; is the camera covered?")
        times, rows = zip(*self._joints, strict=True)
        q = np.array([np.interp(seconds(stamp), times, joint) for joint in np.transpose(rows)])
        self._frames.update(q, stamp)

        def placed(name: str) -> Frame:
            origin, rotation = self._frames.locate(name, stamp)
            return Frame(origin, rotation.as_matrix())

        points = placed(cloud.header.frame_id).apply(points)
        sets = cloud_filter.obstacles(points, q, self._workpiece, placed(self._workpiece_frame))
        markers = [_marker(index, balls, self._robot.root) for index, balls in enumerate(sets)]
        self._obstacles.publish(MarkerArray(markers=markers))
        self._balls = ", ".join(f"{len(s.points)} of radius {s.radius:.3f} m" for s in sets)

    def _report(self, state: Any, now: float) -> None:
        self._reported = now
        status = DiagnosticStatus(name=self.get_name(), hardware_id=self._topic)
        why = self._problem or f"none comes on {self._topic}"
        if now - max(self._seen, self._began) > self._timeout:
            status.level = DiagnosticStatus.ERROR
            status.message = f"The cloud is stale, and its last obstacles stay: {why}"
            self.get_logger().error(status.message, throttle_duration_sec=5.0)
            if self._stops and not state.fault:  # A lease that ends at once is a fault.
                self._requests.publish(Request(name="lease", values=[1e-9]))
        elif self._balls:
            status.message = f"Balls from near to far: {self._balls}"
        else:
            status.level, status.message = DiagnosticStatus.WARN, f"No cloud yet: {why}"
        report = DiagnosticArray(status=[status])
        report.header.stamp = state.header.stamp
        self._diagnostics.publish(report)


def main() -> None:
    run_program(lambda: spin(CloudObstacles()))


if __name__ == "__main__":
    main()
