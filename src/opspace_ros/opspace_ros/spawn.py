"""Adds the controller to a running controller_manager, such as a maker's own bring-up."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated

import rclpy
from ament_index_python import get_package_prefix
from opspace.config import load_config
from opspace.urdf import read_urdf
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from typer import Argument, Option

import opspace
from opspace_ros.guest import guest_parameters
from opspace_ros.program import interrupted, run_program
from opspace_ros.setup_files import CONTROLLER


def spawn(
    config: Annotated[Path, Argument(help="The controller's YAML.")],
    urdf: Annotated[
        Path | None,
        Option(help="For its <opspace> blocks. By default robot.urdf.xacro beside the YAML."),
    ] = None,
    prefix: Annotated[
        str | None, Option(help="Before the YAML's names. By default, what fits its joints.")
    ] = None,
    name: Annotated[str, Option(help="Of the controller.")] = CONTROLLER,
    namespace: Annotated[str, Option(help="Of controller_manager.")] = "",
    inactive: Annotated[bool, Option("--inactive", help="Only load and configure it.")] = False,
    timeout: Annotated[float, Option(min=0, help="Seconds to wait for each step.")] = 30.0,
) -> None:
    """Load the controller into a running controller_manager, and activate it."""
    keys, beside = load_config(config), config.with_name("robot.urdf.xacro")
    own_urdf = read_urdf(urdf or beside, {}) if urdf or beside.is_file() else None
    namespace = "/" + namespace.strip("/")
    parameters = guest_parameters(_description(namespace, timeout), keys, own_urdf, prefix)
    spawner = Path(get_package_prefix("controller_manager"), "lib/controller_manager/spawner")
    with tempfile.TemporaryDirectory(prefix="opspace-spawn-") as folder:
        file = Path(folder, "controller.yaml")
        # JSON is YAML that quotes every text, so ROS takes none for a flag or a number.
        content = {f"/**/{name}": {"ros__parameters": parameters}}
        file.write_text(json.dumps(content, ensure_ascii=False, indent=1), encoding="utf-8")
        command = [str(spawner), name, f"--param-file={file}", *["--inactive"] * inactive]
        steps = ("controller-manager", "service-call", "switch")
        command += [f"--{step}-timeout={timeout}" for step in steps]
        sys.exit(subprocess.call([*command, "--ros-args", "-r", f"__ns:={namespace}"]))


def _description(namespace: str, timeout: float) -> str:
    node = Node("opspace_spawn", namespace=namespace)
    messages: list[String] = []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    subscription = node.create_subscription(String, "robot_description", messages.append, latched)
    topic, deadline = subscription.topic_name, time.monotonic() + timeout
    while not messages and not interrupted() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    if not messages:
        raise opspace.ArgumentError(
            f"nothing publishes {topic}: start the robot's bring-up, or give its --namespace"
        )
    return str(messages[0].data)


def main() -> None:
    run_program(spawn)
