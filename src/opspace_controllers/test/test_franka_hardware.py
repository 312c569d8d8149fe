"""Franka's own launch file, hardware plugin and libfranka, talking to franky-sim on loopback.

The controller has the files that `opspace init` writes, unedited. Run with -s for the figures.
"""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("controller_manager_msgs", reason="needs a sourced ROS 2 with ros2_control")
pytest.importorskip("franka_msgs", reason="needs franka_ros2, built and sourced")
pytest.importorskip("franky_sim", reason="needs franky-sim, from PyPI")

import rclpy
from control_msgs.action import FollowJointTrajectory
from geometry_msgs.msg import WrenchStamped
from manager_rig import Manager, Remote
from mock_panda import pose_of, stamped_pose
from opspace.packages import share_directory
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectoryPoint

OURS, STOCK = "opspace_controller", "fr3_arm_controller"
TIME, TCP, FORCE, SHARE = 0, slice(1, 4), slice(4, 7), 7


def added_parameters(joints) -> str:
    """The trajectory controller, with the gains of Franka's MoveIt setup; and simulated time."""
    gains = zip([600.0] * 4 + [250.0, 150.0, 50.0], [30.0] * 4 + [10.0, 10.0, 5.0], strict=True)
    stock = {
        "joints": joints,
        "command_interfaces": ["effort"],
        "state_interfaces": ["position", "velocity"],
        "gains": {joint: {"p": p, "d": d} for joint, (p, d) in zip(joints, gains, strict=True)},
    }
    manager = {
        "use_sim_time": True,
        STOCK: {"type": "joint_trajectory_controller/JointTrajectoryController"},
    }
    nodes = {"controller_manager": manager, STOCK: stock}
    return yaml.safe_dump({f"/{name}": {"ros__parameters": each} for name, each in nodes.items()})


class Bringup(Manager):
    """`franka.launch.py` with its gripper, in a ROS domain of its own because of `/clock`."""

    def __init__(self, folder: Path):
        domain = 20 + os.getpid() % 80
        self.folder, self._clients, self._publishers, self._started = folder, {}, {}, []
        self._environment = os.environ | {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        }
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        self.context = rclpy.Context()
        rclpy.init(context=self.context, domain_id=domain)
        self.node = rclpy.create_node("tester", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.activation = 0  # The index in `truth` of the latest one.
        self.truth = self.listen(Float64MultiArray, "truth")

    def start(self, prefix: str):
        self.joints = [f"{prefix}_fr3_joint{number}".lstrip("_") for number in range(1, 8)]
        server = self._start(
            [sys.executable, Path(__file__).with_name("fr3_server.py")], subprocess.PIPE
        )
        address = server.stdout.readline().decode().strip()
        assert address.startswith("127.")  # Franka's default is the address of a real robot.
        theirs = share_directory("franka_bringup") / "config/controllers.yaml"
        parameters = self.folder / "controllers.yaml"
        parameters.write_text(f"{theirs.read_text()}\n{added_parameters(self.joints)}")
        launch = ["ros2", "launch", "franka_bringup", "franka.launch.py", "robot_type:=fr3"]
        launch += [f"robot_ip:={address}", "load_gripper:=true", f"controllers_yaml:={parameters}"]
        launch += [f"arm_prefix:={prefix}"] if prefix else []
        with (self.folder / "output.txt").open("w") as output:
            self.process = self._start(launch, output)

    def _start(self, command, output):
        process = subprocess.Popen(
            command, env=self._environment, stdout=output, start_new_session=True
        )
        self._started.append(process)
        return process

    def run(self, *command):
        done = subprocess.run(command, env=self._environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr + self.output[-3000:]

    def close(self):
        for process in self._started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
        self.executor.shutdown()
        self.context.try_shutdown()

    def watch(self, seconds: float) -> np.ndarray:
        """The simulator's own record of so much of its time."""
        self.until(lambda: self.truth)
        first = len(self.truth) - 1
        for tenth in range(1, round(10 * seconds) + 1):
            end = self.truth[first].data[TIME] + tenth / 10
            self.until(lambda end=end: self.truth[-1].data[TIME] >= end)
        return self.since(first)

    def since(self, first: int) -> np.ndarray:
        return np.array([message.data for message in self.truth[first:]])


@pytest.fixture(scope="module", params=[("effort", ""), ("position", "left")], ids=lambda p: p[0])
def fr3(request, tmp_path_factory):
    drive, prefix = request.param
    folder = tmp_path_factory.mktemp("fr3")
    xacro = share_directory("franka_bringup") / "urdf/franka_arm.urdf.xacro"
    init = [sys.executable, "-m", "opspace", "init", xacro, "--arg=robot_type=fr3"]
    # Exit code 1 is the verdict of its own trial, on a twin. The files are written all the same.
    assert subprocess.run(
        [*init, "--frame=fr3_hand_tcp", f"--drive={drive}", f"--out={folder}"]
    ).returncode in (0, 1)
    rig = Bringup(folder)
    try:
        rig.start(prefix)
        wait = ["--controller-manager-timeout=120", "--service-call-timeout=120"]
        rig.run("ros2", "run", "controller_manager", "spawner", STOCK, "--inactive", *wait)
        spawn = ["ros2", "run", "opspace_ros", "spawn", folder / "controller.yaml"]
        rig.run(*spawn, "--inactive", "--timeout=120")
        yield rig, Remote(rig, OURS, None, start=False)
    finally:
        rig.close()


def measured(what: str, value: float) -> float:
    print(f"{what}: {value:.3g}")
    return value


def departure(record) -> float:
    return np.linalg.norm(record[:, TCP] - record[0, TCP], axis=1).max()


@pytest.fixture
def active(fr3):
    rig, ours = fr3
    rig.watch(0.1)
    rig.activation = len(rig.truth)
    assert rig.switch([OURS]), rig.output[-3000:]
    rig.watch(0.3)
    yield rig, ours
    fault = ours.state.fault
    assert rig.switch(stop=[OURS]) and not fault


def move(rig, ours, offset):
    position, rotation = pose_of(ours)
    target = stamped_pose("", position + offset, rotation)
    ours.insist("target_pose", target, lambda: not ours["tool.settled"][0])
    while not ours["tool.settled"][0] and not ours.state.fault:
        rig.watch(0.1)
    return position + offset


def test_holds_beside_their_broadcasters(active):
    rig, _ = active
    rig.watch(2.0)
    assert measured("drift (m)", departure(rig.since(rig.activation))) < 1e-3
    running = {name for name, state in rig.states().items() if state == "active"}
    assert running == {OURS, "joint_state_broadcaster", "franka_robot_state_broadcaster"}


def test_moves_to_a_pose(active):
    rig, ours = active
    goal = move(rig, ours, [0.08, 0.06, 0])
    assert measured("error (m)", np.linalg.norm(rig.watch(2.0)[-1, TCP] - goal)) < 2e-3
    # Their plugin would cut a larger rate of torque to just under its limit.
    assert measured("share of their limits", rig.since(rig.activation)[:, SHARE].max()) < 0.9


def test_takes_turns_with_their_trajectory_controller(active):
    rig, ours = active
    goal = FollowJointTrajectory.Goal()
    goal.trajectory.joint_names = rig.joints
    end = ours["input.position"] + [-0.2, 0, 0, 0, 0, 0, 0]
    second = Duration(seconds=1).to_msg()
    goal.trajectory.points = [
        JointTrajectoryPoint(positions=end, velocities=[0.0] * 7, time_from_start=second)
    ]

    def hand_over(start, stop):
        first = len(rig.truth)
        assert rig.switch([start], [stop])
        rig.watch(0.7)
        return departure(rig.since(first))

    assert measured("to theirs (m)", hand_over(STOCK, OURS)) < 2e-3
    following = rig.follow(STOCK, goal)
    rig.watch(1.5)
    assert following.result()[1] == FollowJointTrajectory.Result.SUCCESSFUL
    assert measured("to ours (m)", hand_over(OURS, STOCK)) < 2e-3
    assert ours["input.position"] == pytest.approx(end, abs=0.03)


def test_presses_by_their_estimated_wrench(active):
    rig, ours = active
    move(rig, ours, [0, 0, 0.432 - pose_of(ours)[0][2]])  # The fingertips are 3 mm above the table.
    wrenches = rig.listen(WrenchStamped, f"{OURS}/current_wrench")
    first, push = len(rig.truth), WrenchStamped()
    push.wrench.force.z = 10.0
    ours.insist("target_wrench", push, lambda: ours.state.tasks[0].phase != "free")
    rig.watch(4.0)
    force = -rig.watch(1.0)[:, FORCE][:, 2]
    assert measured("peak (N)", -rig.since(first)[:, FORCE][:, 2].min()) < 20
    assert measured("force error (N)", np.abs(force - 10).max()) < 1
    assert wrenches[-1].wrench.force.z == pytest.approx(force[-1], abs=0.5)
