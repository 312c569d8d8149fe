"""Starts real nodes in a namespace of their own, and talks to them as a user's node would."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(Path(__file__).with_name("fastdds.xml"))

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String
from std_srvs.srv import Trigger

from opspace_msgs.msg import State
from opspace_ros import run_header

# Seconds of wall time in which nothing happens, after which a test fails. A very crowded machine
# may need more.
PATIENCE = float(os.environ.get("OPSPACE_TEST_PATIENCE", 60))
LONGEST_GOAL = 120  # s of the controller's time
CONTROLLER = "opspace_controller"


def require_ros2_control(*packages):
    from ament_index_python import get_packages_with_prefixes

    missing = {"controller_manager", *packages} - set(get_packages_with_prefixes())
    if missing or not find_spec("ros2launch"):
        pytest.skip(f"needs a sourced ROS install with {', '.join(sorted(missing))}")


def free_address(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def pose_message(position, quaternion, frame=""):
    message = PoseStamped()
    message.header.frame_id = frame
    point, turn = message.pose.position, message.pose.orientation
    point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w = map(float, [*position, *quaternion])
    return message


class Goal:
    def __init__(self, session, client, goal):
        self.session, self.feedback = session, []
        sent = client.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        self.handle = session.result_of(sent)

    def finish(self):
        """The result; `status` is then the goal's."""
        answer = self.session.result_of(self.handle.get_result_async(), LONGEST_GOAL)
        self.status = answer.status
        return answer.result


class Session:
    """A client node, and the processes that it started."""

    def __init__(self):
        self.namespace = f"/test_{secrets.token_hex(4)}"
        self.context = rclpy.Context()
        self.context.init([])
        self.node = rclpy.create_node("client", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes, self.latest, self._endpoints = [], {}, {}

    def start(self, module, *arguments, parameters=(), within=""):
        """`within` is a namespace below the session's."""
        options = [word for setting in parameters for word in ("-p", setting)]
        ros_args = self.ros_args(within)
        return self.execute(sys.executable, "-m", module, *arguments, *ros_args, *options)

    def ros_args(self, within=""):
        namespace = f"{self.namespace}/{within}".rstrip("/")
        return ["--ros-args", "-r", f"__ns:={namespace}", "-r", "/clock:=clock"]

    def execute(self, *command, **options):
        # A job in a shell's background ignores SIGINT, and its children would inherit that.
        command = ["env", "--default-signal=INT", *map(str, command)]
        self.processes.append(subprocess.Popen(command, start_new_session=True, **options))
        return self.processes[-1]

    def stop(self, process, number=signal.SIGINT):
        self.processes.remove(process)
        process.send_signal(number)
        try:
            return process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise

    def close(self):
        try:
            for process in self.processes[::-1]:
                self.stop(process)
        finally:
            for process in self.processes:
                os.killpg(process.pid, signal.SIGKILL)
            self.node.destroy_node()
            self.context.shutdown()

    def until(self, condition, within=None, repeat=None):
        """Waits for `PATIENCE`, or `within` seconds of the controller's time while that runs."""
        end, seen = time.monotonic() + PATIENCE, within and self.time
        limit = within and seen + within
        while not (value := condition()):
            if within and self.time > seen + 0.1:
                end, seen = time.monotonic() + PATIENCE, self.time
            assert time.monotonic() < end, f"waited {PATIENCE:g} s in vain"
            assert not limit or self.time < limit, f"not within {within} s: {self.state.tasks}"
            assert all(process.poll() is None for process in self.processes), "a node has died"
            if repeat:
                repeat()
            self.executor.spin_once(timeout_sec=0.1)
        return value

    def wait(self, duration, repeat=None):
        end = self.time + duration
        self.until(lambda: self.time >= end, duration + 1, repeat)

    def result_of(self, future, within=None):
        self.until(future.done, within if f"{CONTROLLER}/state" in self.latest else None)
        return future.result()

    def _endpoint(self, name, create, ready):
        if name not in self._endpoints:
            made = self._endpoints[name] = create()
            self.until(lambda: ready(made))
        return self._endpoints[name]

    def listen(self, kind, topic, qos=None):
        """The newest message on a topic; it stays up to date in `latest`."""
        qos = qos or QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

        def keep(message):
            self.latest[topic] = message

        self._endpoint(
            topic,
            lambda: self.node.create_subscription(kind, topic, keep, qos),
            lambda _: topic in self.latest,
        )
        return self.latest[topic]

    def publish(self, topic, message):
        self._endpoint(
            topic,
            lambda: self.node.create_publisher(type(message), topic, 100),
            lambda publisher: publisher.get_subscription_count(),
        ).publish(message)

    def call(self, service, request=None, kind=Trigger):
        client = self._endpoint(
            service,
            lambda: self.node.create_client(kind, service),
            lambda client: client.service_is_ready(),
        )
        return self.result_of(client.call_async(request or kind.Request()))

    def send_goal(self, kind, name, **fields):
        client = self._endpoint(
            name, lambda: ActionClient(self.node, kind, name), lambda made: made.server_is_ready()
        )
        return Goal(self, client, kind.Goal(**fields))

    def connect(self):
        """Waits for the controller to run."""
        self.twin = run_header.twin(
            self.listen(String, f"{CONTROLLER}/run", run_header.LATCHED).data
        )
        self._columns = {column.name: column for column in self.twin.columns}
        self.listen(State, f"{CONTROLLER}/state")

    @property
    def state(self):
        return self.latest[f"{CONTROLLER}/state"]

    def signal(self, name):
        column = self._columns[name]
        return np.array(self.state.row[column.offset : column.offset + column.size])

    @property
    def time(self):
        return self.signal("time")[0]

    @property
    def pose(self):
        return np.split(self.signal("tool.pose"), [3])
