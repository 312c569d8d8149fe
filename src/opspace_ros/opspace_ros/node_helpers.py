"""For the small nodes that pass a user's input on to the controller."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, TypeVar

from opspace.errors import ConfigError
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from opspace_ros.program import interrupted

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Settings = TypeVar("Settings", bound="DataclassInstance")

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def setting(node: Node, name: str, default: Any) -> Any:
    """A parameter that is read once. A whole number will do for a float."""
    descriptor = ParameterDescriptor(dynamic_typing=True, read_only=True)
    value = node.declare_parameter(name, default, descriptor).value
    if isinstance(default, float) and type(value) is int:
        return float(value)
    if isinstance(default, str | float | bool) and type(value) is not type(default):
        raise ConfigError(f"{name} must be of type {type(default).__name__}, not {value!r}")
    return value


def settings(node: Node, defaults: Settings) -> Settings:
    """A dataclass with a parameter for each of its fields."""
    return replace(defaults, **{k: setting(node, k, v) for k, v in asdict(defaults).items()})


def task_topics(node: Node) -> str:
    """Where the topics of the parameter `task` are, or without it those of the first task."""
    controller, task = setting(node, "controller", "opspace_controller"), setting(node, "task", "")
    return f"{controller}/{task}".rstrip("/")


def spin(node: Node) -> None:
    """Until the process is interrupted."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not interrupted():
        executor.spin_once(timeout_sec=0.5)
