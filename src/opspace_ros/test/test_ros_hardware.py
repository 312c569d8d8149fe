"""The two hardware plugins, loaded by the real controller manager, under stock controllers."""

import json
import math
import socket
import subprocess
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest
import yaml

pytest.importorskip("opspace_msgs.msg", reason="needs ROS 2 with ros2_control")
pytest.importorskip("controller_manager_msgs", reason="needs ROS 2 with ros2_control")

from ament_index_python import get_package_prefix
from builtin_interfaces.msg import Duration
from controller_manager_msgs import srv
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import State as LifecycleState
from nav_msgs.msg import Odometry
from opspace.packages import share_directory
from opspace.urdf import read_urdf
from rclpy.time import Time
from ros_harness import PATIENCE, Session, free_address, require_ros2_control
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from tf2_ros import Buffer, TransformListener

from nomad_xr4000_driver import BaseState, Bridge
from opspace_hardware import Cause, DriveServer

ARM = [f"joint{i}" for i in range(1, 7)]
BASE = ["base_x", "base_y", "base_yaw"]
TIMEOUT = 10  # These run on the wall clock of a machine that may be busy.


class Robot(threading.Thread):
    """The far ends. Joint 1's motor has made one turn; the base is at x = 1, y = 2, facing y."""

    def __init__(self):
        super().__init__()
        addresses = {
            "arm_address": free_address(socket.SOCK_DGRAM),
            "base_address": free_address(socket.SOCK_STREAM),
        }
        self.server = DriveServer(6, addresses["arm_address"], TIMEOUT)
        self.bridge = Bridge(self, addresses["base_address"], TIMEOUT)
        path = share_directory("canopy_polishing_app") / "urdf/puma_on_nomad.urdf.xacro"
        self.urdf = read_urdf(path, addresses).replace('"timeout">0.05', f'"timeout">{TIMEOUT}')
        self.torques, self.velocity, self.status = None, [0, 0, 0], 0
        self.inhibit, self.done = Cause.NONE, threading.Event()

    def set_axes(self, velocity, acceleration):
        self.velocity = velocity

    def state(self):
        return BaseState([-2000, 1000, 1571], self.velocity, self.status)

    def run(self):
        with self.server, self.bridge:
            while not self.done.wait(0.02):
                self.torques = self.server.command(time.monotonic(), self.inhibit)
                self.server.send([1000, 0, math.nan, *[0] * 21], time.monotonic())
                self.bridge.step(time.monotonic())


@pytest.fixture
def robot():
    require_ros2_control("opspace_controllers", "nomad_xr4000_driver", "forward_command_controller")
    made = Robot()
    made.start()
    yield made
    made.done.set()
    made.join()


def test_read_and_write_allocate_nothing(robot, tmp_path):
    (tmp_path / "robot.urdf").write_text(robot.urdf)
    source = Path(__file__).parent / "allocations"
    subprocess.run(["cmake", "-Wno-dev", "-S", source, "-B", tmp_path], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    command = [tmp_path / "count_allocations", tmp_path / "robot.urdf"]
    counts = json.loads(subprocess.check_output(command, timeout=PATIENCE))
    assert counts["setup"] > 100  # The counter counts.
    assert counts["early_errors"] == 0 < counts["errors"]
    assert counts["loop"] == 0


class Manager(Session):
    def launch(self, urdf, folder):
        forward = {"type": "forward_command_controller/ForwardCommandController"}
        controllers = {
            "states": {"type": "joint_state_broadcaster/JointStateBroadcaster"},
            **dict.fromkeys(["arm", "other_arm", "base"], forward),
            "whole": {"type": "opspace_controllers/OperationalSpaceController"},
        }
        nodes = {
            "robot_state_publisher": {"robot_description": urdf},
            "controller_manager": {"update_rate": 50, **json.loads(json.dumps(controllers))},
            "arm": {"joints": [*ARM], "interface_name": "effort"},
            "other_arm": {"joints": [*ARM], "interface_name": "effort"},
            "base": {"joints": BASE, "interface_name": "velocity"},
            "whole": {"tasks": ["posture"], "posture": {"type": "posture"}},
        }
        file = folder / "parameters.yaml"
        file.write_text(yaml.dump({f"/**/{k}": {"ros__parameters": v} for k, v in nodes.items()}))
        for package, program in (
            ("robot_state_publisher", "robot_state_publisher"),
            ("controller_manager", "ros2_control_node"),
        ):
            path = f"{get_package_prefix(package)}/lib/{package}/{program}"
            self.execute(path, *self.ros_args(), "--params-file", file)
        for name in controllers:
            assert self.ask("load_controller", name=name).ok
            assert self.ask("configure_controller", name=name).ok

    def ask(self, service, **fields):
        kind = getattr(srv, service.title().replace("_", ""))
        return self.call(f"controller_manager/{service}", kind.Request(**fields), kind)

    def switch(self, start=(), stop=()):
        fields = {"activate_controllers": start, "deactivate_controllers": stop, "strictness": 2}
        timeout = Duration(sec=round(PATIENCE))
        assert self.ask("switch_controller", timeout=timeout, **fields).ok

    def active(self):
        return {c.name for c in self.ask("list_controllers").controller if c.state == "active"}

    def command(self, controller, values, until):
        message = Float64MultiArray(data=[float(value) for value in values])
        self.until(until, repeat=lambda: self.publish(f"{controller}/commands", message))


def test_from_brakes_to_motion_to_a_fault_and_back(robot, tmp_path):
    with closing(Manager()) as manager:
        reports = {}

        def note(message):
            reports.update({status.name: status for status in message.status})

        def reported(name, text):
            return name in reports and text in reports[name].message

        manager.node.create_subscription(DiagnosticArray, "/diagnostics", note, 10)
        manager.launch(robot.urdf, tmp_path)
        manager.until(lambda: reported("puma560", "Holding") and reported("xr4000", "Holding"))
        manager.switch(["states", "arm", "base"])
        joints = manager.listen(JointState, "joint_states")
        assert joints.position[joints.name.index("joint1")] == pytest.approx(math.tau / 62.61)
        assert robot.torques is None  # Claimed, but not yet commanded.

        manager.command("arm", [62.61, 1e6, 0, 0, 0, 0], lambda: robot.torques)
        assert robot.torques[:2] == pytest.approx([1, 186.4 / 107.82])  # The URDF's limit.
        manager.command("base", [0, 0.1, 0], lambda: robot.velocity == [0, 100, 0])
        manager.until(lambda: manager.listen(Odometry, "odom").twist.twist.linear.x == 0.1)
        odom = manager.latest["odom"]
        assert (odom.header.frame_id, odom.child_frame_id) == ("odom", "base_link")
        assert odom.pose.pose.position.x == pytest.approx(1, abs=0.002)
        assert odom.pose.pose.orientation.z == pytest.approx(math.sqrt(0.5), abs=0.001)
        assert odom.header.stamp.sec == pytest.approx(time.time(), abs=60)
        tf = TransformListener(Buffer(), manager.node).buffer
        manager.until(lambda: tf.can_transform("odom", "base_link", Time()))
        where = tf.lookup_transform("odom", "base_link", Time()).transform.translation
        assert (where.x, where.y) == pytest.approx((1, 2), abs=0.05)

        robot.status = 2
        manager.until(lambda: reported("xr4000", "joystick"))
        robot.status = 0
        manager.switch(["other_arm"], ["arm"])
        manager.switch([], ["base"])
        manager.until(lambda: robot.velocity == [0, 0, 0])
        assert robot.torques[0] == pytest.approx(1)  # Handed over without the brakes.

        robot.inhibit = Cause.EMERGENCY_STOP
        manager.until(lambda: reported("puma560", "emergency stop"))
        manager.until(lambda: "other_arm" not in manager.active())
        robot.inhibit = Cause.NONE
        active = LifecycleState(id=LifecycleState.PRIMARY_STATE_ACTIVE, label="active")
        assert manager.ask("set_hardware_component_state", name="puma560", target_state=active).ok
        manager.until(lambda: reported("puma560", "Holding"))
        assert robot.torques is None
        manager.switch(["arm"])
        manager.command("arm", [-62.61, 0, 0, 0, 0, 0], lambda: robot.torques)
        assert robot.torques[0] == pytest.approx(-1)


def test_a_fault_of_the_base_brakes_the_arm_under_a_controller_of_both(robot, tmp_path):
    with closing(Manager()) as manager:
        manager.launch(robot.urdf, tmp_path)
        manager.switch(["whole"])
        manager.until(lambda: robot.torques)
        robot.status = 1  # The base's emergency stop.
        manager.until(lambda: "whole" not in manager.active())
        deadline = time.monotonic() + TIMEOUT / 2  # Before the arm's own watchdog would.
        manager.until(lambda: robot.torques is None or time.monotonic() > deadline)
        assert robot.torques is None

        robot.status = 0
        active = LifecycleState(id=LifecycleState.PRIMARY_STATE_ACTIVE, label="active")
        for name in ("puma560", "xr4000"):
            assert manager.ask("set_hardware_component_state", name=name, target_state=active).ok
        assert robot.torques is None
        manager.switch(["whole"])
        manager.until(lambda: robot.torques)
