"""The controller's publishers, for a control law in this process."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, WrenchStamped
from opspace.robot import Array
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String

import opspace
from opspace_msgs.msg import State, TaskState
from opspace_ros import run_header
from opspace_ros.inputs import task_frame


class Outputs:
    """Publishes recorded rows. `joint_states` stands in for the joint state broadcaster."""

    def __init__(self, node: Node, controller: opspace.Controller) -> None:
        self._controller = controller
        self._columns = {column.name: column for column in controller.columns}
        self._row = np.empty(0)
        description = String(data=run_header.describe(controller))
        node.create_publisher(String, "~/run", run_header.LATCHED).publish(description)
        self._states = node.create_publisher(State, "~/state", 10)
        self._joint_states = node.create_publisher(JointState, "joint_states", 10)
        self._topics = []
        for what, size, kind, fill in (
            ("pose", 7, PoseStamped, _fill_pose),
            ("wrench", 6, WrenchStamped, _fill_wrench),
        ):
            sizes = {task: self._columns.get(f"{task}.{what}") for task in controller.tasks}
            tasks = [task for task, column in sizes.items() if column and column.size == size]
            for task, within in [*((t, f"~/{t}") for t in tasks), *((t, "~") for t in tasks[:1])]:
                publisher = node.create_publisher(kind, f"{within}/current_{what}", 10)
                frame = controller.robot.root if what == "pose" else task_frame(controller, task)
                self._topics.append((publisher, fill, f"{task}.{what}", frame))

    def publish(self, row: Array, state: Any) -> None:
        """Complete a State message from a row and publish it, with the topics that are heard."""
        self._row, stamp = row, state.header.stamp
        state.header.frame_id = self._controller.robot.root
        state.fault = self._controller.fault or ""
        state.rate = self._read("measured_rate")[0]
        state.row.extend(row.tolist())
        state.tasks = [self._task_state(task) for task in self._controller.tasks]
        self._states.publish(state)
        for publisher, fill, column, frame in self._topics:
            if publisher.get_subscription_count():
                message = publisher.msg_type(header=Header(stamp=stamp, frame_id=frame))
                fill(message, self._read(column))
                publisher.publish(message)
        if self._joint_states.get_subscription_count():
            joints = JointState(header=Header(stamp=stamp), name=self._controller.robot.joints)
            joints.position.extend(self._read("input.position"))
            joints.velocity.extend(self._read("input.velocity"))
            joints.effort.extend(self._read("output.effort"))
            self._joint_states.publish(joints)

    def _read(self, name: str) -> list[float]:
        """NaN for what this controller does not have."""
        column = self._columns.get(name)
        return self._row[column.offset :][: column.size].tolist() if column else [math.nan] * 6

    def _task_state(self, task: str) -> Any:
        def read(name: str) -> list[float]:
            return self._read(f"{task}.{name}")

        phase = self._columns.get(f"{task}.phase")
        forces = zip(read("reference_wrench")[:3], read("wrench"), strict=False)
        return TaskState(
            name=task,
            phase=phase.labels[int(read("phase")[0])] if phase and phase.labels else "",
            settled=read("settled")[0] > 0,
            position_error=math.hypot(*read("pose_error")[:3]),
            orientation_error=math.hypot(*read("pose_error")[3:]),
            force_error=math.hypot(*(wanted - force for wanted, force in forces if wanted != 0)),
            singularity_distance=float(np.fmin(read("singularity")[0], read("singular_value")[0])),
            stiffness=read("stiffness")[0],
        )


def _fill_pose(message: Any, values: list[float]) -> None:
    point, turn = message.pose.position, message.pose.orientation
    point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w = values


def _fill_wrench(message: Any, values: list[float]) -> None:
    force, torque = message.wrench.force, message.wrench.torque
    force.x, force.y, force.z, torque.x, torque.y, torque.z = values
