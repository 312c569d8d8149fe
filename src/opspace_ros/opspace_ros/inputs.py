"""The controller's subscriptions, services and parameters, for a control law in this process."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, WrenchStamped
from opspace.errors import ArgumentError, OpspaceError
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

import opspace
from opspace_msgs.msg import Request
from opspace_ros.frames import Frames, xyz
from opspace_ros.program import serve_trigger

_ANY_PUBLISHER = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


def task_frame(controller: opspace.Controller, task: str) -> str:
    """The frame in whose axes a task's wrenches are given."""
    config = controller.config
    return str(config.get(f"{task}.force_frame") or config.get(f"{task}.frame", ""))


class Inputs:
    """Applies what arrives at once, and keeps the receipts that `~/state` shows."""

    def __init__(self, node: Node, controller: opspace.Controller, frames: Frames) -> None:
        self.last_request = self.refused_request = 0
        self.refusal = ""
        self._node, self._controller, self._frames = node, controller, frames
        self._subscribe_tasks(PoseStamped, "pose", "pose", 7, self._pose)
        self._subscribe_tasks(TwistStamped, "twist", "twist", 6, self._twist)
        self._subscribe_tasks(WrenchStamped, "wrench", "wrench", 6, self._wrench)
        joints = len(controller.robot.joints)
        self._subscribe_tasks(JointState, "joint", "joints", joints, self._joints)
        self._subscribe(Request, "~/request", self._request, 100)
        if len(controller.base_joints) == 3:
            self._subscribe(Twist, "cmd_vel", self._base_velocity)
        serve_trigger(node, "~/tare", controller.tare)
        serve_trigger(node, "~/clear_fault", controller.clear_fault)
        self._declare_parameters()

    def _subscribe(
        self, kind: Any, topic: str, apply: Callable[[Any], None], qos: Any = _ANY_PUBLISHER
    ) -> None:
        def receive(message: Any) -> None:
            try:
                apply(message)
            except OpspaceError as error:
                self.refused_request, self.refusal = getattr(message, "id", 0), f"{topic}: {error}"
                self._node.get_logger().warning(f"refused {self.refusal}", throttle_duration_sec=1)

        self._node.create_subscription(kind, topic, receive, qos)

    def _subscribe_tasks(
        self, kind: Any, topic: str, request: str, size: int, apply: Callable[[str, Any], None]
    ) -> None:
        offered = {each.name for each in self._controller.requests if size in each.sizes}
        tasks = [task for task in self._controller.tasks if f"{task}.{request}" in offered]
        for task in tasks:
            self._subscribe(kind, f"~/{task}/target_{topic}", partial(apply, task))
        if tasks:
            self._subscribe(kind, f"~/target_{topic}", partial(apply, tasks[0]))

    def _request(self, message: Any) -> None:
        self.last_request = message.id or self.last_request
        self._controller.send(message.name, list(message.values))

    def _pose(self, task: str, message: Any) -> None:
        pose = self._frames.pose(message)
        self._controller.task(task).set_pose(pose[:3], pose[3:])

    def _twist(self, task: str, message: Any) -> None:
        rotation = self._frames.locate(message.header.frame_id, message.header.stamp)[1]
        twist = [xyz(message.twist.linear), xyz(message.twist.angular)]
        self._controller.task(task).set_twist(rotation.apply(twist))

    def _wrench(self, task: str, message: Any) -> None:
        wrench, header = [xyz(message.wrench.force), xyz(message.wrench.torque)], message.header
        if header.frame_id not in ("", frame := task_frame(self._controller, task)):
            given = self._frames.locate(header.frame_id, header.stamp)[1]
            wrench = (self._frames.locate(frame, header.stamp)[1].inv() * given).apply(wrench)
        self._controller.task(task).set_wrench(wrench)

    def _joints(self, task: str, message: Any) -> None:
        robot = self._controller.robot
        names = message.name or robot.joints
        if len(names) != len(message.position):
            raise ArgumentError(f"{len(message.position)} positions for {len(names)} joints")
        others = self._frames.other_joints
        pairs = zip(names, message.position, strict=True)
        self._controller.task(task).set_joints({n: q for n, q in pairs if n not in others})

    def _base_velocity(self, message: Any) -> None:
        self._controller.set_base_velocity([message.linear.x, message.linear.y, message.angular.z])

    def _declare_parameters(self) -> None:
        controller = self._controller
        values = {parameter.name: parameter.value for parameter in controller.parameters}
        twin = opspace.Controller(controller.robot, controller.config)

        def change(parameters: list[Any]) -> Any:
            changes = {p.name: _plain(p.value) for p in parameters if p.name in values}
            changes = {name: value for name, value in changes.items() if value != values[name]}
            try:
                for target in (twin, controller):  # The twin first, so that it is all or none.
                    for name, value in changes.items():
                        target.set_parameter(name, value)
            except OpspaceError as error:
                return SetParametersResult(successful=False, reason=str(error))
            values.update(changes)
            return SetParametersResult(successful=True)

        self._node.add_on_set_parameters_callback(change)
        for parameter in controller.parameters:
            descriptor = ParameterDescriptor(description=parameter.help, dynamic_typing=True)
            try:
                self._node.declare_parameter(parameter.name, parameter.value, descriptor)
            except ParameterException as error:
                raise ArgumentError(str(error)) from None


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
