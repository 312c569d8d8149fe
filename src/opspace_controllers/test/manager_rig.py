"""The real controller_manager in its own process, and a node that drives it as a user would."""

import json
import os
import signal
import subprocess
import time
import uuid
from pathlib import Path

import numpy as np
import rclpy
import yaml
from ament_index_python import get_package_prefix
from control_msgs.action import FollowJointTrajectory
from controller_manager_msgs import srv as manager
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from opspace_msgs.msg import State

PLUGIN = "opspace_controllers/OperationalSpaceController"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PROGRAMS = Path(get_package_prefix("controller_manager"), "lib", "controller_manager")
PATIENCE = 60.0  # s; only a failing test waits this long


class Manager:
    """Its topics are in a namespace of their own, and its traffic stays on this computer."""

    def __init__(self, folder: Path, urdf: str, rate: int, controllers: dict, others=None):
        """`others` has the parameters of further nodes, or wildcards, in the manager's own file."""
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        self.folder, self.namespace = folder, f"/test_{uuid.uuid4().hex[:8]}"
        self.context = rclpy.Context()
        rclpy.init(context=self.context)
        self.node = rclpy.create_node("tester", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._clients, self._publishers, self._loaded = {}, {}, []

        parameters = {"update_rate": rate}
        for name, plugin in controllers.items():
            parameters[name] = {"type": plugin, "params_file": str(folder / f"{name}.yaml")}
        command = [PROGRAMS / "ros2_control_node", "--ros-args", "-r", f"__ns:={self.namespace}"]
        command += ["--params-file", self._write("controller_manager", parameters, others)]
        with (folder / "output.txt").open("w") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        self._description = self.node.create_publisher(String, "robot_description", LATCHED)
        self._description.publish(String(data=urdf))

    def close(self):
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            self.executor.shutdown()
            self.context.try_shutdown()

    @property
    def output(self) -> str:
        return (self.folder / "output.txt").read_text()

    def _write(self, name, parameters, others=None) -> Path:
        path, nodes = self.folder / f"{name}.yaml", {**(others or {}), f"/**/{name}": parameters}
        content = {node: {"ros__parameters": values} for node, values in nodes.items()}
        path.write_text(yaml.safe_dump(json.loads(json.dumps(content))))
        return path

    def until(self, condition, meanwhile=lambda: None):
        """Spin until the condition holds, calling `meanwhile` at 50 Hz."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not condition():
            assert time.monotonic() < deadline and self.process.poll() is None, self.output[-3000:]
            if time.monotonic() > due:
                due = time.monotonic() + 0.02
                meanwhile()
            self.executor.spin_once(timeout_sec=0.02)

    def call(self, kind, service, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        self.until(self._clients[service].service_is_ready)
        future = self._clients[service].call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def publish(self, topic, message, qos=10):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos)
        self.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def listen(self, kind, topic, qos=1000) -> list:
        """A list that grows by each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def spawn(self, name, parameters, remaps):
        """Load and configure with the stock spawner, as a launch file would."""
        self._write(name, parameters)
        rules = " ".join(f"-r {ours}:={theirs}" for ours, theirs in remaps.items())
        command = [PROGRAMS / "spawner", name, "--inactive", "--controller-ros-args", rules]
        waits = ("controller-manager", "service-call", "switch")
        command += [f"--{kind}-timeout={PATIENCE}" for kind in waits]
        subprocess.run([*command, "--ros-args", "-r", f"__ns:={self.namespace}"], check=True)
        self._loaded.append(name)

    def load(self, name, parameters, others=None) -> bool:
        """Load and configure. Without `parameters`, the controller's file is there already."""
        if parameters is not None:
            self._write(name, parameters, others)
        assert self.call(manager.LoadController, "controller_manager/load_controller", name=name).ok
        self._loaded.append(name)
        service = "controller_manager/configure_controller"
        return self.call(manager.ConfigureController, service, name=name).ok

    def switch(self, start=(), stop=(), strictness=2, asap=False) -> bool:
        return self.call(
            manager.SwitchController,
            "controller_manager/switch_controller",
            activate_controllers=list(start),
            deactivate_controllers=list(stop),
            strictness=strictness,
            activate_asap=asap,
            timeout=Duration(seconds=PATIENCE).to_msg(),
        ).ok

    def states(self) -> dict[str, str]:
        listed = self.call(manager.ListControllers, "controller_manager/list_controllers")
        return {each.name: each.state for each in listed.controller}

    def follow(self, controller, goal) -> "Following":
        if (action := f"{controller}/follow_joint_trajectory") not in self._clients:
            self._clients[action] = ActionClient(self.node, FollowJointTrajectory, action)
        return Following(self, self._clients[action], goal)

    def keep_loaded(self):
        """Spares those that are loaded now from `unload_all`."""
        self._loaded.clear()

    def unload_all(self):
        for subscription in list(self.node.subscriptions):
            self.node.destroy_subscription(subscription)
        for name in reversed(self._loaded):
            self.switch(stop=[name], strictness=1)
        while self._loaded:
            service = "controller_manager/unload_controller"
            assert self.call(manager.UnloadController, service, name=self._loaded.pop()).ok


class Following:
    """A goal of FollowJointTrajectory, once it has been accepted or rejected."""

    def __init__(self, rig: Manager, client: ActionClient, goal):
        self.rig, self.feedback = rig, []
        rig.until(client.server_is_ready)
        sent = client.send_goal_async(goal, lambda each: self.feedback.append(each.feedback))
        rig.until(sent.done)
        self.handle = sent.result()
        self._result = self.handle.get_result_async() if self.handle.accepted else None

    def wait(self, seconds: float, meanwhile=lambda: None):
        """Until the trajectory's time is this."""

        def time():
            return Duration.from_msg(self.feedback[-1].desired.time_from_start).nanoseconds * 1e-9

        self.rig.until(lambda: self.feedback and time() >= seconds, meanwhile)

    def result(self, meanwhile=lambda: None) -> tuple[int, int, str]:
        """The goal's status, and the result's code and text."""
        self.rig.until(self._result.done, meanwhile)
        answer = self._result.result()
        return answer.status, answer.result.error_code, answer.result.error_string


class Remote:
    """One of our controllers, seen through its topics and services."""

    def __init__(self, rig: Manager, name: str, config: dict, start: bool = True, remaps=None):
        """Without a `config`, it has been loaded already."""
        self.rig, self.name = rig, name
        if remaps:
            rig.spawn(name, config, remaps)
        elif config is not None:
            assert rig.load(name, config), rig.output[-3000:]
        self.states = rig.listen(State, f"{name}/state")
        runs = rig.listen(String, f"{name}/run", LATCHED)
        rig.until(lambda: runs)
        self._columns, offset = {}, 0
        for column in json.loads(runs[0].data)["columns"]:
            self._columns[column["name"]] = slice(offset, offset := offset + column["size"])
        if start:
            assert rig.switch([name]), rig.output[-3000:]
            self.wait(0.1)

    @property
    def state(self) -> State:
        return self.states[-1]

    def __getitem__(self, column: str) -> np.ndarray:
        return np.array(self.state.row[self._columns[column]])

    def stamps(self, first: int = 0) -> np.ndarray:
        stamps = (state.header.stamp for state in self.states[first:])
        return np.array([stamp.sec + 1e-9 * stamp.nanosec for stamp in stamps])

    def history(self, column: str, first: int = 0) -> np.ndarray:
        return np.array([state.row[self._columns[column]] for state in self.states[first:]])

    def wait(self, seconds: float, meanwhile=lambda: None):
        """By the controller's clock, from its present tick: messages may be waiting here."""
        asked = self.rig.node.get_clock().now().nanoseconds * 1e-9

        def stamp():
            return self.state.header.stamp.sec + self.state.header.stamp.nanosec * 1e-9

        self.rig.until(lambda: self.states and stamp() >= asked, meanwhile)
        end = self["time"][0] + seconds
        self.rig.until(lambda: self["time"][0] >= end, meanwhile)

    def publish(self, topic, message):
        self.rig.publish(f"{self.name}/{topic}", message)

    def insist(self, topic, message, condition):
        """Repeat a message until it shows, since the first can be lost to discovery."""
        self.rig.until(condition, lambda: self.publish(topic, message))

    def trigger(self, service):
        return self.rig.call(Trigger, f"{self.name}/{service}")

    def set(self, key, value):
        parameters = [Parameter(key, value=value).to_parameter_msg()]
        service = f"{self.name}/set_parameters"
        return self.rig.call(SetParameters, service, parameters=parameters).results[0]

    def get(self, key):
        response = self.rig.call(GetParameters, f"{self.name}/get_parameters", names=[key])
        return parameter_value_to_python(response.values[0])
