"""The control law, called from Python."""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

import opspace_core
from opspace.config import ConfigSource, Value, load_config, to_value
from opspace.errors import ArgumentError, ConfigError
from opspace.handles import TaskT, handle
from opspace.robot import Robot
from opspace.task import Task, numbers
from opspace_core import Command

__all__ = ["Command", "Controller"]

# Keys for the ROS plugin and its controller_manager, which share the file with the law.
_ROS_KEYS = {"ros", "type", "update_rate", "use_sim_time", "is_async", "joints", "gravity"}


class Controller(opspace_core.Controller):
    """Tasks in strict priority on one robot.

    `update(q, v, wrench=None, period=None, acceleration=None, load_cells=None, effort=None)` runs
    one tick and returns a `Command`. `wrench` is surface on robot at the sensor's frame, one row a
    sensor. `effort` is what the joints' torque sensors measure, for `source: joint_torques`.
    """

    def __init__(self, robot: Robot, config: ConfigSource) -> None:
        """`config` is the path of a YAML file, or a dict of the same shape."""
        if not isinstance(robot, Robot):
            raise ArgumentError(f"'robot' must be an opspace.Robot, not {type(robot).__name__}")
        self.robot = robot
        self.config: dict[str, Any] = load_config(config)
        _check_robot_keys(robot, self.config)
        law = {k: v for k, v in self.config.items() if k.partition(".")[0] not in _ROS_KEYS}
        super().__init__(robot.model, law)
        values = {parameter.name: parameter.value for parameter in self.parameters}
        self.drive: str = values["drive"]
        self.base_joints: list[str] = values["base.joints"]
        self.force_sensors: dict[str, str] = {
            name: values[f"{name}.frame"] for name in self._force_sensors
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or a pickle, continues exactly where this one is. It does not record.

        A pickle opens only in the same version of opspace; keep the configuration and a log instead
        for longer.
        """
        return _rebuild, (type(self), self.robot, self.config, self._state()), vars(self)

    @overload
    def task(self, name: str) -> Task: ...
    @overload
    def task(self, name: str, kind: type[TaskT]) -> TaskT: ...
    def task(self, name: str, kind: type[Task] = Task) -> Task:
        """The handle through which a task gets its targets. Its class follows the task's type.

        Name that class as `kind`, such as `opspace.GuidedTask`, and type checkers know it too. A
        task of another type is then refused.
        """
        return handle(self, name, kind)

    def reset(self, q: ArrayLike, v: ArrayLike, effort: ArrayLike | None = None) -> None:
        """Drop all targets and any fault, and hold what is measured now.

        `effort` is what another controller was commanding; the command then continues from it.
        """
        size = len(self.robot.joints)
        state = [numbers(q, "q", size), numbers(v, "v", size)]
        if effort is not None:
            state.append(numbers(effort, "effort", size))
        self.send("reset", np.concatenate(state))

    def tare(self) -> None:
        """Take the force sensors' present readings, less the tool's weight, for no contact."""
        self.send("tare")

    def clear_fault(self) -> None:
        """Resume control where the robot stands, with no targets."""
        self.send("clear_fault")

    def set_base_velocity(self, velocity: ArrayLike) -> None:
        """Drive the base forward, left and about z as the tasks go on. Repeat it, or it stops."""
        self.send("base_velocity", numbers(velocity, "velocity", 3))

    def set_payload(self, mass: float, center: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """Declare a load that has been picked up, to the arm's model and to its force sensor.

        `center` is in `payload_frame`: the sensor's frame, or without one the first task's. A mass
        of zero puts the load down.
        """
        self.send("payload", np.append(numbers(mass, "mass", 1), numbers(center, "center", 3)))

    def set_parameter(self, key: str, value: Any) -> None:
        """Change a live parameter, such as "tool.bandwidth". If refused, the old value stays."""
        self._set_parameter(str(key), to_value(key, value))


def _rebuild(
    kind: type[Controller], robot: Robot, config: ConfigSource, state: bytes
) -> Controller:
    controller = kind.__new__(kind)
    Controller.__init__(controller, robot, config)
    controller._restore(state)
    return controller


def _check_robot_keys(robot: Robot, config: dict[str, Value]) -> None:
    """ROS builds its model from `joints` and `gravity`; here they must agree with the robot."""
    if config.get("joints", []) not in ([], robot.joints):
        raise ConfigError(
            f"'joints' is {config['joints']}, but the robot was loaded with {robot.joints}"
        )
    if "gravity" in config and not np.allclose(
        numbers(config["gravity"], "gravity", 3), robot.gravity
    ):
        raise ConfigError(
            f"'gravity' is {config['gravity']}, but the robot was loaded with {robot.gravity}"
        )
