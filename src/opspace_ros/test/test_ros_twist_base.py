"""The cmd_vel adapter and the controller under the real controller_manager, on simulated time.

The test is the base's driver and Nav2. The arm is a UR10 on the stock mock hardware.
"""

import json
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("opspace_msgs.msg", reason="needs ROS 2 with ros2_control")
pytest.importorskip("controller_manager_msgs", reason="needs ROS 2 with ros2_control")

from ament_index_python import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from lifecycle_msgs.msg import State as LifecycleState
from nav_msgs.msg import Odometry
from opspace.packages import share_directory
from opspace.urdf import read_urdf
from opspace_ros.frames import seconds
from opspace_ros.run_header import LATCHED
from opspace_sim.starter.mobile import on_holonomic_base
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.time import Time
from ros_harness import CONTROLLER, Session, require_ros2_control
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import String
from test_ros_hardware import Manager
from test_ros_neighbours import cloud_message
from visualization_msgs.msg import MarkerArray

import opspace

sys.path.append(str(Path(__file__).parents[2] / "opspace_hardware" / "test"))
from lagging_base import BASE, LaggingBase, turned

UR10 = "robots/ur_description/urdf/ur10_robot.urdf"
START = 0.3, -1.3, 1.6, -1.87, -1.57, 0.2
RATE = 100


def description(folder, arguments):
    urdf = (share_directory("example-robot-data") / UR10).read_text()
    arm = "".join(
        f'<joint name="{name}"><command_interface name="position"/>'
        f'<state_interface name="position"><param name="initial_value">{q}</param>'
        '</state_interface><state_interface name="velocity"/></joint>'
        for name, q in zip(opspace.Robot(urdf).joints, START, strict=True)
    )
    blocks = (
        '<ros2_control name="arm" type="system"><hardware><group>opspace_links</group>'
        f"<plugin>mock_components/GenericSystem</plugin></hardware>{arm}</ros2_control>"
        '<xacro:include filename="$(find opspace_hardware)/urdf/twist_base.xacro"/>'
        f'<xacro:twist_base connect_timeout="300" {arguments}/></robot>'
    )
    text = on_holonomic_base(urdf).replace("</robot>", blocks)
    text = text.replace("<robot ", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" ', 1)
    (folder / "robot.xacro").write_text(text)
    return read_urdf(folder / "robot.xacro")


class Mobile(Manager):
    """Time passes whenever the session waits."""

    def __init__(self, folder, kind, stamped=False, topic="base/cmd_vel", avoids=False):
        require_ros2_control("opspace_controllers", "opspace_hardware")
        super().__init__()
        node, self.base = self.node, LaggingBase(kind, 1 / RATE)
        urdf = description(folder, f'kind="{kind}" stamped="{stamped}" cmd_vel="{topic}"')
        if avoids:
            urdf = opspace.Robot(urdf).with_collision_shapes().urdf
        self.robot, self.commands, self.report = opspace.Robot(urdf), [], None
        self.joints, self.silent, self.driven = JointState(), False, False
        self._clock = node.create_publisher(Clock, "clock", 1)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._nav2 = node.create_publisher(Twist, "cmd_vel", 10)
        node.create_subscription(TwistStamped if stamped else Twist, topic, self._obey, 100)
        node.create_subscription(JointState, "joint_states", self._note_joints, 10)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._note_report, 10)
        node.create_publisher(String, "robot_description", LATCHED).publish(String(data=urdf))
        nodes = {
            "controller_manager": {
                "update_rate": RATE,
                "use_sim_time": True,
                "states": {"type": "joint_state_broadcaster/JointStateBroadcaster"},
                CONTROLLER: {"type": "opspace_controllers/OperationalSpaceController"},
            },
            "states": {"joints": self.robot.joints, "interfaces": ["position"]},
            CONTROLLER: {
                "drive": "position",
                "lag": 0.01,
                "base": {"joints": BASE, "kind": kind, "lag": 0.09},
                "tasks": ["tool", "posture"],
                "tool": {"type": "motion_force", "frame": "tool0"},
                "posture": {"type": "posture"},
            },
        }
        if avoids:
            nodes[CONTROLLER]["collision"] = {"self": False}
        file = folder / "parameters.yaml"
        file.write_text(yaml.dump({f"/**/{k}": {"ros__parameters": v} for k, v in nodes.items()}))
        program = f"{get_package_prefix('controller_manager')}/lib/controller_manager"
        self.manager = self.execute(
            f"{program}/ros2_control_node", *self.ros_args(), "--params-file", file
        )

    def load(self):
        for name in ("states", CONTROLLER):
            assert self.ask("load_controller", name=name).ok
            assert self.ask("configure_controller", name=name).ok
        self.switch(["states"])

    def activate(self):
        self.switch([CONTROLLER])
        self.until(lambda: self.reported("Running") and self._nav2.get_subscription_count())

    def _obey(self, message):
        self.commands.append(message)
        twist = getattr(message, "twist", message)
        self.base.command = np.array([twist.linear.x, twist.linear.y, twist.angular.z])

    def _note_joints(self, message):
        self.joints = message

    def _note_report(self, message):
        for status in message.status:
            if status.hardware_id.startswith(f"{self.namespace}/"):
                self.report = status

    def reported(self, text):
        return self.report is not None and text in self.report.message

    def until(self, condition, within=None, repeat=None):
        return super().until(condition, within, repeat or self.step)

    def step(self, patience=0.02):
        """One tick. It waits for the joints' states of that tick, and then for a command."""
        base, odometry = self.base, self.base.step()
        self._clock.publish(Clock(clock=Time(nanoseconds=round(base.time * RATE) * 10**7).to_msg()))
        if odometry and not self.silent:
            message = Odometry(child_frame_id="base_footprint")
            message.header.stamp = Time(seconds=odometry[0]).to_msg()
            pose, twist = message.pose.pose, message.twist.twist
            pose.position.x, pose.position.y, yaw = map(float, odometry[1])
            pose.orientation.z, pose.orientation.w = float(np.sin(yaw / 2)), float(np.cos(yaw / 2))
            twist.linear.x, twist.linear.y, twist.angular.z = map(float, odometry[2])
            self._odometry.publish(message)
        end = time.monotonic() + patience

        def wait_for(condition):
            while not condition() and (left := end - time.monotonic()) > 0:
                self.executor.spin_once(timeout_sec=left)

        wait_for(lambda: seconds(self.joints.header.stamp) > base.time - 0.5 / RATE)
        count = len(self.commands)
        wait_for(lambda: len(self.commands) > count)

    def drive(self, duration, velocity):
        """Sends `cmd_vel` at 20 Hz. Returns the tool's true path, in `odom` and on the base."""
        twist, paths = Twist(), []
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, velocity)
        for tick in range(round(duration * RATE)):
            if tick % 5 == 0:
                self._nav2.publish(twist)
            self.step(patience=2)
            measured = dict(zip(self.joints.name, self.joints.position, strict=True))
            arm = [measured[name] for name in self.robot.joints[3:]]
            places = self.base.pose, [0, 0, 0]
            paths.append([self.robot.pose([*place, *arm], "tool0")[0] for place in places])
        return np.swapaxes(paths, 0, 1)

    def set_mode(self, mode):
        request = SetParameters.Request(
            parameters=[Parameter("base.mode", value=mode).to_parameter_msg()]
        )
        assert (
            self.call(f"{CONTROLLER}/set_parameters", request, SetParameters).results[0].successful
        )

    def set_hardware(self, name, label):
        state = LifecycleState(id=getattr(LifecycleState, f"PRIMARY_STATE_{label.upper()}"))
        state.label = label
        assert self.ask("set_hardware_component_state", name=name, target_state=state).ok

    def stands(self):
        return not self.base.command.any()


def spread(path):
    return np.linalg.norm(path - path[0], axis=1).max()


@pytest.mark.parametrize("kind, stamped", [("holonomic", False), ("differential", True)])
def test_both_modes_and_every_stop(tmp_path, kind, stamped):
    with closing(Mobile(tmp_path, kind, stamped)) as mobile:
        base, free = mobile.base, [1, kind == "holonomic", 1]
        mobile.load()
        mobile.until(lambda: mobile.reported("Standing"))
        assert not mobile.commands
        mobile.activate()

        start = base.pose
        held = np.vstack([mobile.drive(1, v)[0] for v in ([0.1, 0.1, 0.2], [0, 0, 0])])
        assert turned(-start[2], base.pose - start)[0] > 0.08 and start[2] < np.pi < base.pose[2]
        assert spread(held) < 0.015

        mobile.set_mode("carry")
        mobile.drive(1.1, [0, 0, 0])
        path, on_base = mobile.drive(1.5, wanted := [0.4, 0.2, -0.3])
        miss = np.abs(base.twist - np.multiply(wanted, free)).max()
        print(
            f"{kind}: held {spread(held):.4f} m, carried {spread(on_base):.4f} m, twist {miss:.4f}"
        )
        assert miss < 0.015 and spread(on_base) < 0.002 and spread(path) > 0.2
        if stamped:
            header = mobile.commands[-1].header
            assert (
                header.frame_id == "base_footprint" and abs(seconds(header.stamp) - base.time) < 0.1
            )

        mobile.silent, since = True, base.time
        while not mobile.stands():
            assert base.time - since < 0.24  # The timeout, and the ticks that the stop takes.
            mobile.drive(0.01, wanted)
        mobile.until(lambda: mobile.reported("stale") and CONTROLLER not in mobile.active())
        assert mobile.report.level == mobile.report.ERROR
        mobile.silent = False
        for name in ("base", "arm"):
            mobile.set_hardware(name, "active")
        mobile.switch(["states"])
        assert mobile.stands()

        for stop in (
            lambda: mobile.switch([], [CONTROLLER]),
            lambda: (mobile.set_hardware("base", "inactive"), mobile.until(mobile.stands)),
            lambda: mobile.stop(mobile.manager),
        ):
            if CONTROLLER in mobile.active():
                mobile.switch([], [CONTROLLER])
            mobile.set_hardware("base", "active")
            mobile.report = None
            mobile.activate()
            mobile.drive(0.3, [0.3, 0, 0])
            assert base.command[0] > 0.1
            mobile.commands.clear()
            stop()
            mobile.until(mobile.stands)


def test_a_wall_in_a_point_cloud_stops_a_base_that_carries_its_arm(tmp_path):
    with closing(Mobile(tmp_path, "differential", avoids=True)) as mobile:
        mobile.start("opspace_ros.cloud_obstacles", parameters=["timeout:=10"])
        mobile.load()
        mobile.set_mode("carry")
        mobile.activate()
        ahead, tool = turned(mobile.base.pose[2], [1, 0, 0]), mobile.drive(0.01, [0, 0, 0])[0, 0]
        across, up = np.mgrid[-0.5:0.5:0.02, -0.4:0.6:0.02].reshape(2, -1, 1)
        wall = tool + 0.6 * ahead + across * np.cross([0, 0, 1], ahead) + up * [0, 0, 1]
        camera, seen = mobile.node.create_publisher(PointCloud2, "points", 1), []
        mobile.node.create_subscription(MarkerArray, f"{CONTROLLER}/obstacles", seen.append, 1)

        def look(velocity):
            camera.publish(cloud_message(wall, "", mobile.joints.header.stamp))
            return mobile.drive(0.1, velocity)

        mobile.until(lambda: len(seen) > 1, repeat=lambda: look([0, 0, 0]))
        path, on_base = np.concatenate([look([0.3, 0, 0]) for _ in range(35)], axis=1)
        gap = (wall[0] - path) @ ahead
        print(f"gap {gap.min():.3f} m, carried {spread(on_base):.4f} m")
        assert gap.min() > 0.04 and gap[-1] < 0.25 and spread(on_base) < 0.03


def test_a_loop_through_the_controller_is_refused(tmp_path, capfd):
    with closing(Mobile(tmp_path, "holonomic", topic="cmd_vel")) as mobile:
        mobile.load()
        assert not mobile.ask(
            "switch_controller", activate_controllers=[CONTROLLER], strictness=2
        ).ok
        assert not mobile.commands
    assert "makes a loop" in capfd.readouterr().err


def test_read_and_write_allocate_nothing(tmp_path):
    require_ros2_control("opspace_hardware")
    source = Path(__file__).parent / "allocations"
    subprocess.run(["cmake", "-Wno-dev", "-S", source, "-B", tmp_path], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    with closing(Session()) as session:
        topics = f'odom="{session.namespace}/odom" cmd_vel="{session.namespace}/base"'
        urdf = description(tmp_path, f'kind="holonomic" timeout="60" stamped="true" {topics}')
        arm = urdf.index('<ros2_control name="arm"'), urdf.index('<ros2_control name="base"')
        (tmp_path / "robot.urdf").write_text(urdf[: arm[0]] + urdf[arm[1] :])
        command = [tmp_path / "count_allocations", tmp_path / "robot.urdf"]
        odometry, commands = session.node.create_publisher(Odometry, "odom", 1), []
        session.node.create_subscription(TwistStamped, "base", commands.append, 100)
        with subprocess.Popen(command, stdout=subprocess.PIPE) as counter:
            session.until(
                lambda: counter.poll() is not None, repeat=lambda: odometry.publish(Odometry())
            )
            counts = json.loads(counter.stdout.read())
    assert counts["setup"] > 100 and any(message.twist.linear.x for message in commands)
    assert counts["early_errors"] == 0 < counts["errors"] and counts["loop"] == 0
