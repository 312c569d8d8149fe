"""A Franka Panda on the stock mock hardware, and the messages that the tests send it."""

import itertools
import xml.etree.ElementTree as ET

import numpy as np
from control_msgs.action import FollowJointTrajectory
from geometry_msgs.msg import PoseStamped, TransformStamped
from manager_rig import PLUGIN, Manager, Remote
from opspace.packages import share_directory
from rclpy.duration import Duration
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectoryPoint

RATE = 250
ARM = [f"panda_joint{number}" for number in range(1, 8)]
BASE = ["base_x", "base_y", "base_yaw"]
START = [0.1, -0.6, 0.0, -2.2, 0.0, 1.7, 0.8]
MOUNT = np.array([1.0, 0.5, 0.8]), Rotation.from_euler("z", 90, degrees=True)
NAMES = (f"controller_{number}" for number in itertools.count())


def panda(command: str, mobile: bool = False) -> str:
    """The Panda at MOUNT, turned; its fingers are in the URDF but are not controlled."""
    path = share_directory("example-robot-data") / "robots/panda_description/urdf/panda.urdf"
    robot = ET.parse(path).getroot()
    parts = ["<link name='world'/>"]
    parent = "world"
    for name, axis in zip(BASE, ("1 0 0", "0 1 0", "0 0 1"), strict=True) if mobile else ():
        parts.append(
            f"""<link name="{name}_link"><inertial><mass value="30"/>
            <inertia ixx="2" iyy="2" izz="2" ixy="0" ixz="0" iyz="0"/></inertial></link>
            <joint name="{name}" type="{"continuous" if name == "base_yaw" else "prismatic"}">
            <parent link="{parent}"/><child link="{name}_link"/><axis xyz="{axis}"/>
            <limit lower="-9" upper="9" effort="500" velocity="1"/></joint>"""
        )
        parent = f"{name}_link"
    parts.append(
        f"""<joint name="mount" type="fixed"><parent link="{parent}"/><child link="panda_link0"/>
        <origin xyz="1 0.5 0.8" rpy="0 0 {np.pi / 2}"/></joint>"""
    )
    joints = [(name, command, q) for name, q in zip(ARM, START, strict=True)]
    joints += [(name, "velocity", 0) for name in BASE] * mobile
    parts.append("<ros2_control name='mock' type='system'><hardware>")
    parts.append("<plugin>mock_components/GenericSystem</plugin>")
    parts.append(f"<param name='calculate_dynamics'>{command == 'position'}</param></hardware>")
    for name, interface, q in joints:
        parts.append(f"<joint name='{name}'><command_interface name='{interface}'/>")
        for state, value in (("position", q), ("velocity", 0), ("effort", 0)):
            initial = f"<param name='initial_value'>{value}</param>"
            parts.append(f"<state_interface name='{state}'>{initial}</state_interface>")
        parts.append("</joint>")
    robot.extend(ET.fromstring(f"<parts>{''.join(parts)}</ros2_control></parts>"))
    return ET.tostring(robot, encoding="unicode")


def config(**changes):
    return {
        "joints": ARM,
        "tasks": ["tool", "posture"],
        "tool": {"type": "motion_force", "frame": "panda_hand", "bandwidth": 30},
        "posture": {"type": "posture"},
    } | changes


def launch(folder, urdf):
    controllers = {f"controller_{number}": PLUGIN for number in range(99)}
    controllers["broadcaster"] = "joint_state_broadcaster/JointStateBroadcaster"
    controllers["stock"] = "forward_command_controller/ForwardCommandController"
    controllers["ahead"] = "forward_command_controller/MultiInterfaceForwardCommandController"
    controllers["trajectories"] = "joint_trajectory_controller/JointTrajectoryController"
    return Manager(folder, urdf, RATE, controllers)


def stamped_pose(frame, position, rotation: Rotation) -> PoseStamped:
    message = PoseStamped()
    message.header.frame_id = frame
    at, turn = message.pose.position, message.pose.orientation
    at.x, at.y, at.z = map(float, position)
    turn.x, turn.y, turn.z, turn.w = map(float, rotation.as_quat())
    return message


def pose_of(ours: Remote):
    return ours["tool.pose"][:3], Rotation.from_quat(ours["tool.pose"][3:])


def seen_from(frame, position, rotation):
    return frame[1].inv().apply(position - frame[0]), frame[1].inv() * rotation


def transform(child, position, rotation) -> TFMessage:
    pose = stamped_pose("", position, rotation).pose
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = "world"
    at = message.transform.translation
    at.x, at.y, at.z = pose.position.x, pose.position.y, pose.position.z
    message.transform.rotation = pose.orientation
    return TFMessage(transforms=[message])


def goal(*points, names=ARM) -> FollowJointTrajectory.Goal:
    """Each point is its time, its positions, and then any velocities and accelerations."""
    message = FollowJointTrajectory.Goal()
    message.trajectory.joint_names = list(names)
    for time, *fields in points:
        point = JointTrajectoryPoint(time_from_start=Duration(seconds=time).to_msg())
        for name, values in zip(("positions", "velocities", "accelerations"), fields, strict=False):
            setattr(point, name, [float(value) for value in values])
        message.trajectory.points.append(point)
    return message
