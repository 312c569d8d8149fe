"""The launch file that `opspace init` writes, under the real controller_manager."""

import json
import os
import re
import runpy
import shutil
import signal
import subprocess
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")

from controller_manager_msgs import srv
from geometry_msgs.msg import TransformStamped, WrenchStamped
from opspace.packages import share_directory
from opspace_ros.frames import xyz
from opspace_sim.envelope.subjects import folder_subject
from opspace_sim.starter.command import plan_for
from opspace_sim.starter.files import starter_files
from opspace_sim.starter.source import Choices, read_source
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_harness import CONTROLLER, PATIENCE, Session, pose_message, require_ros2_control
from sensor_msgs.msg import JointState
from test_ros_polish_part import mesh_message
from tf2_ros import StaticTransformBroadcaster
from visualization_msgs.msg import MarkerArray

from opspace_msgs.action import GuardedMove, Guide, MoveToPose, PolishPart, Press
from opspace_ros import run_header

ROBOTS = share_directory("example-robot-data") / "robots"
UR_START = (0.3, -1.3, 1.6, -1.87, -1.57, 0.2)
RELEASED = """
from pathlib import Path
from opspace_ros.bringup import robot_launch
HERE = Path(__file__).resolve().parent
def generate_launch_description():
    return robot_launch(HERE / "robot.urdf.xacro", HERE / "controller.yaml")
"""


def written(folder, urdf, frame, start=None, mobile=False, **choices):
    """What `init` writes, without its trial."""
    require_ros2_control("opspace_controllers", "opspace_hardware", "opspace_ros")
    source = read_source(urdf, frame, {}, mobile, Choices(**choices))
    for name, text in starter_files(
        source, plan_for(source, start), source.reference(folder)
    ).items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def panda(tmp_path_factory):
    urdf = ROBOTS / "panda_description/urdf/panda.urdf"
    return written(tmp_path_factory.mktemp("panda"), urdf, "panda_hand_tcp")


@pytest.fixture(scope="module")
def ur(tmp_path_factory):
    """A UR10 as a maker ships one: with a `tf_prefix`, and hardware that gives only positions."""
    folder = tmp_path_factory.mktemp("ur")
    text = (ROBOTS / "ur_description/urdf/ur10_robot.urdf").read_text()
    text = re.sub(r"<(transmission|gazebo)\b.*?</\1>", "", text, flags=re.DOTALL)
    joints = re.findall(r'<joint name="(\w+)" type="revolute"', text)
    interfaces = '<command_interface name="position"/><state_interface name="position"/>'
    hardware = "<hardware><plugin>makers_driver/Arm</plugin></hardware>" + "".join(
        f'<joint name="{name}">{interfaces}</joint>' for name in joints
    )
    text = text.replace(
        "</robot>", f'<ros2_control name="ur" type="system">{hardware}</ros2_control></robot>'
    )
    text = re.sub(
        r'(<(?:link name|joint name|parent link|child link)=")', r"\1$(arg tf_prefix)", text
    )
    start = '<robot name="ur10" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    text = re.sub(r"<robot\b[^>]*>", start + '<xacro:arg name="tf_prefix" default=""/>', text)
    text = text.replace("package://example-robot-data", f"file://{ROBOTS.parent}")
    (folder / "ur.urdf.xacro").write_text(text)
    return written(folder, folder / "ur.urdf.xacro", "tool0", UR_START)


class Launch(Session):
    def __init__(self, folder, file="robot.launch.py", **arguments):
        super().__init__()
        self.output, self.metrics = (folder / f"{self.namespace[1:]}.{e}" for e in ("txt", "json"))
        given = {"namespace": self.namespace, "rviz": "false", "metrics": self.metrics} | arguments
        words = [f"{name}:={value}" for name, value in given.items()]
        with self.output.open("w") as log:
            self.launch = self.execute(
                "ros2", "launch", folder / file, *words, stdout=log, stderr=log
            )

    def close(self):
        try:
            super().close()
        finally:
            print(self.output.read_text())

    def true(self, name="contact_force"):
        return json.loads(self.call("simulator/write_metrics").message)["metrics"][name]["value"]

    def exit_code(self):
        self.processes.remove(self.launch)
        return self.launch.wait(4 * PATIENCE)

    def assert_ctrl_c_retracts(self):
        """As a terminal does it: every process gets the signal at once."""
        assert self.true() > 5
        os.killpg(self.launch.pid, signal.SIGINT)
        assert self.exit_code() == 0
        assert json.loads(self.metrics.read_text())["metrics"]["contact_force"]["value"] == 0
        assert not re.search(r"\[ERROR\]|Traceback|could not retract", self.output.read_text())

    def pressing(self, goal):
        self.until(lambda: sum(each.phase == "press" for each in goal.feedback) > 10, within=40)

    def manage(self, service, kind, **fields):
        return self.call(f"controller_manager/{service}", kind.Request(**fields), kind)


def test_a_panda_presses_and_ctrl_c_retracts_it(panda):
    with closing(Launch(panda)) as robot:
        robot.connect()
        assert "panda_finger_joint1" in robot.listen(JointState, "joint_states").name
        assert robot.listen(MarkerArray, "simulator/scene", run_header.LATCHED).markers
        robot.pressing(robot.send_goal(Press, "press"))
        print("true force", robot.true(), "peak", robot.true("contact_peak_force"))
        assert robot.true() == pytest.approx(10, abs=1.5) and robot.true("contact_peak_force") < 20
        robot.assert_ctrl_c_retracts()


def test_two_position_arms_run_side_by_side_and_each_ends_as_it_should(ur):
    with closing(Launch(ur, tf_prefix="left_")) as left, closing(Launch(ur, seed=5)) as right:
        for robot in (left, right):
            robot.connect()
        assert left.twin.robot.joints[0] == "left_" + right.twin.robot.joints[0]
        assert left.twin.config["collision.self"] and "left_tool0" in left.twin.robot.frames
        touch = left.send_goal(GuardedMove, "guarded_move", speed=0.004)
        position, quaternion = right.pose
        target = pose_message(position - [0, 0, 0.006], quaternion)
        assert right.send_goal(MoveToPose, "move_to_pose", target=target).finish().success
        assert touch.finish().distance == pytest.approx(0.01, abs=0.001)

        os.kill(
            int(re.search(r"serve_twin.*pid \[(\d+)", right.output.read_text())[1]), signal.SIGKILL
        )
        assert right.exit_code() == 1 and "the simulator ended" in right.output.read_text()

        assert left.call(f"{CONTROLLER}/tare").success
        push = WrenchStamped()
        push.wrench.force.z = 10.0
        left.until(
            lambda: left.state.tasks[0].phase == "contact",
            within=10,
            repeat=lambda: left.publish(f"{CONTROLLER}/target_wrench", push),
        )
        left.wait(2.0)
        print("true force", left.true(), "peak", left.true("contact_peak_force"))
        left.assert_ctrl_c_retracts()


def test_a_released_launch_file_runs_stops_and_takes_its_own_dump(panda, tmp_path):
    folder = shutil.copytree(panda, panda.with_name("released"))
    (folder / "robot.launch.py").write_text(RELEASED)
    with closing(Launch(folder)) as robot:
        robot.connect()
        assert "serve_twin" not in robot.output.read_text()
        dump = [
            "ros2",
            "param",
            "dump",
            "--no-daemon",
            "--spin-time=5",
            f"{robot.namespace}/{CONTROLLER}",
        ]
        (folder / "dump.yaml").write_bytes(subprocess.check_output(dump, timeout=PATIENCE))
        robot.until(lambda: "finished cleanly" in robot.output.read_text())
        other = Parameter("other.type", value="joint_state_broadcaster/JointStateBroadcaster")
        robot.manage("set_parameters", SetParameters, parameters=[other.to_parameter_msg()])
        assert robot.manage("load_controller", srv.LoadController, name="other").ok
        assert robot.manage("configure_controller", srv.ConfigureController, name="other").ok
        off = {"deactivate_controllers": [CONTROLLER], "strictness": 2}
        assert robot.manage("switch_controller", srv.SwitchController, **off).ok
        listed = robot.manage("list_controllers", srv.ListControllers).controller
        states = {each.name: each.state for each in listed}
        assert (states[CONTROLLER], states["joint_state_broadcaster"]) == ("inactive", "active")
    before = {each.name: each.value for each in robot.twin.parameters}
    with closing(Launch(folder, config="dump.yaml")) as robot:
        robot.connect()
    np.testing.assert_equal({each.name: each.value for each in robot.twin.parameters}, before)


def test_real_hardware_needs_its_plugin_and_a_failed_activation_fails_the_launch(panda):
    with closing(Launch(panda, hardware="real")) as robot:
        assert robot.exit_code() == 1
    assert "'your_driver/YourArm'" in robot.output.read_text()
    assert "process started" not in robot.output.read_text()

    folder = shutil.copytree(panda, panda.with_name("real"))
    block = (folder / "ros2_control.xacro").read_text()
    block = block.replace("your_driver/YourArm", "mock_components/GenericSystem")
    (folder / "ros2_control.xacro").write_text(block.replace('name="torque.z"', 'name="other"'))
    with closing(Launch(folder, hardware="real", sede=3)) as robot:
        assert robot.exit_code() == 1
    assert "a controller did not start" in robot.output.read_text()
    assert "'sede:=3' changes nothing" in robot.output.read_text()


def test_a_mobile_arm_drives_to_its_surface_beside_the_optional_nodes(tmp_path):
    urdf = ROBOTS / "ur_description/urdf/ur10_robot.urdf"
    written(tmp_path, urdf, "tool0", (0, 0, 0, *UR_START), mobile=True, drive="velocity")
    above = runpy.run_path(str(tmp_path / "example.py"))["TARGETS"][-1]
    with closing(Launch(tmp_path, joystick="true", cloud="camera/points")) as robot:
        robot.connect()
        for topic in ("joy", "camera/points"):
            robot.until(partial(robot.node.count_subscribers, f"{robot.namespace}/{topic}"))
        goal = robot.send_goal(
            Press, "press", target=pose_message(*above), duration=1.0, standoff=0.005
        )
        result = goal.finish()
        assert result.success and result.force == pytest.approx(10, abs=1.5), result
        print("true force: peak", robot.true("contact_peak_force"))
        assert 9 < robot.true("contact_peak_force") < 20
        assert np.linalg.norm(robot.signal("input.position")[:2]) > 0.4


def scene(folder, start, parts):
    (folder / "scene.py").write_text(
        f"import sys\nsys.path.append({str(Path(__file__).parent)!r})\n"
        f"from launch_scenes import *\nSTART = {list(start)}\nPARTS = [{parts}]\n"
    )
    return folder / "scene.py"


def test_a_hand_leads_the_tool(ur, tmp_path):
    hand = f"CuedHand({str(tmp_path / 'cue')!r}, 'tool0', [0.05, 0, 0], rise=1.0)"
    with closing(Launch(ur, scene=scene(tmp_path, UR_START, hand))) as robot:
        robot.connect()
        goal = robot.send_goal(Guide, "guide", rest=0.5)
        robot.until(lambda: any(each.phase == "guide" for each in goal.feedback), within=10)
        (tmp_path / "cue").touch()
        result = goal.finish()
    way = np.subtract(*(xyz(result.path[end].pose.position) for end in (-1, 0)))
    assert result.success and way == pytest.approx([0.05, 0, 0], abs=0.004)


def test_a_part_in_a_frame_of_tf_is_finished_across_a_bump_on_the_elbow(panda, tmp_path):
    subject = folder_subject(panda)
    at = (subject.robot.pose(subject.start, subject.frame)[0] - [0, 0, 0.06]).tolist()
    blow = f"CuedHand({str(tmp_path / 'cue')!r}, 'panda_link4', [0, 0.25, 0], 0.05, 0.2)"
    parts = f"pad_on_part({str(panda)!r}, {at}), {blow}"
    with closing(Launch(panda, scene=scene(tmp_path, subject.start.tolist(), parts))) as robot:
        table, turn = TransformStamped(child_frame_id="table"), Rotation.from_rotvec([0, 0, 1.0])
        table.header.frame_id = subject.robot.root
        shift, rotation = table.transform.translation, table.transform.rotation
        shift.x, shift.y, shift.z = origin = (0.5, 0.1, 0.3)
        rotation.x, rotation.y, rotation.z, rotation.w = turn.as_quat().tolist()
        StaticTransformBroadcaster(robot.node).sendTransform(table)
        robot.connect()
        pose = pose_message(
            turn.inv().apply(np.subtract(at, origin)), turn.inv().as_quat(), "table"
        )
        part = {"mesh": mesh_message(), "mesh_pose": pose, "pad_radius": 0.02}
        goal = robot.send_goal(PolishPart, "polish_part", **part)
        robot.until(lambda: any(each.progress > 0.3 for each in goal.feedback), within=60)
        assert robot.true("pad_force") > 5  # So the part is where its frame says.
        (tmp_path / "cue").touch()
        bumped = goal.finish()
        assert bumped.cause == "bump" and 0.3 < bumped.progress < 0.7
        robot.wait(1.5)
        assert robot.call(f"{CONTROLLER}/clear_fault").success
        robot.until(lambda: not robot.state.fault, within=5)
        goal = robot.send_goal(PolishPart, "polish_part", resume=True)
        last = goal.finish()
    assert last.success and last.progress == pytest.approx(1), last.message
    assert goal.feedback[0].progress == pytest.approx(bumped.progress, abs=0.01)
