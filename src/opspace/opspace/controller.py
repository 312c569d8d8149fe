"""The control law, called from Python."""

import contextlib
import copy
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

import opspace_core
from opspace.config import ROS_KEYS, ConfigSource, Value, load_config, to_value
from opspace.errors import ArgumentError, ConfigError, ModelError
from opspace.handles import TaskT, handle
from opspace.obstacles import Obstacle, Scene, remove_obstacle, requests_for
from opspace.robot import Robot
from opspace.task import Task, numbers
from opspace_core import Command

__all__ = ["Command", "Controller"]


class Controller(opspace_core.Controller):
    """Tasks in strict priority on one robot.

    `update(q, v, wrench=None, period=None, acceleration=None, load_cells=None, effort=None,
    speed_scaling=None)` runs one tick and returns a `Command`. `wrench` is surface on robot at the
    sensor's frame, one row a sensor. `effort` is what the joints' torque sensors measure, for
    `source: joint_torques`. `speed_scaling` is the fraction of the commanded speed that the arm
    lets through, 0 while it is paused. With `observer.velocity: positions`, `v` may be None.
    """

    def __init__(self, robot: Robot, config: ConfigSource) -> None:
        """`config` is the path of a YAML file, or a dict of the same shape.

        If it needs collision shapes that the URDF lacks, `self.robot` is the robot with them.
        """
        if not isinstance(robot, Robot):
            raise ArgumentError(f"'robot' must be an opspace.Robot, not {type(robot).__name__}")
        self.config: dict[str, Any] = load_config(config)
        _check_robot_keys(robot, self.config)
        self.robot = _with_needed_shapes(robot, self.config)
        super().__init__(self.robot.model, _law(self.config))
        self._scene = Scene()
        self._fitted = self.robot is not robot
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
        attributes = vars(self) | {"_scene": copy.deepcopy(self._scene)}
        return _rebuild, (type(self), self.robot, self.config, self._state()), attributes

    def send(self, name: str, values: ArrayLike = ()) -> None:
        """Apply one of `requests`. A refused request raises, and changes nothing."""
        super().send(name, values)
        if name.startswith("collision."):
            self._scene.take(name, values)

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

    def reset(self, q: ArrayLike, v: ArrayLike | None, effort: ArrayLike | None = None) -> None:
        """Drop all targets and any fault, and hold what is measured now.

        `effort` is what another controller was commanding: efforts, or on another `drive`
        positions or velocities. The command then continues from it. A `v` of None is at rest.
        """
        size = len(self.robot.joints)
        state = [numbers(q, "q", size), np.zeros(size) if v is None else numbers(v, "v", size)]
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

    def follow_joints(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike | None = None,
        ahead: float = 0.0,
    ) -> None:
        """Stream a point of a joint trajectory, which takes the place of the tasks meanwhile.

        The point holds `ahead` seconds after the next tick. Repeat it, or the arm brakes.
        """
        size = len(self.robot.joints)
        parts = [numbers(position, "position", size), numbers(velocity, "velocity", size)]
        parts.append(
            np.zeros(size) if acceleration is None else numbers(acceleration, "acceleration", size)
        )
        self.send("joint_trajectory.point", np.concatenate([*parts, numbers(ahead, "ahead", 1)]))

    def stop_joints(self) -> None:
        """End a joint trajectory. The arm brakes, and the tasks then hold where it stands."""
        self.send("joint_trajectory.point")

    def set_payload(self, mass: float, center: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """Declare a load that has been picked up, to the arm's model and to its force sensor.

        `center` is in `payload_frame`: the sensor's frame, or without one the first task's. A mass
        of zero puts the load down.
        """
        self.send("payload", np.append(numbers(mass, "mass", 1), numbers(center, "center", 3)))

    def set_obstacle(self, name: str, shape: Obstacle, *, touchable: bool = True) -> None:
        """Keep clear of a `Sphere`, `Box`, `Capsule` or `Points`. Setting a name again moves it.

        The links of `collision.exempt` may touch it, unless it is not `touchable`. Without the
        section `collision`, the first call adds it, and may take seconds to fit the robot's shapes.
        """
        requests = requests_for(name, shape, touchable)
        if next(iter(self._scene), None) is None:
            self._prepare_for_obstacles()
        try:
            for request, values in requests:
                self.send(request, values)
        except ArgumentError as error:
            reason = str(error).partition("refused: ")[2] or error
            raise ArgumentError(f"the obstacle '{name}' is refused: {reason}") from None

    def remove_obstacle(self, name: str) -> None:
        """Forget an obstacle. Nothing else does: they outlast `reset` and `clear_fault`."""
        self._scene.require(name)
        remove_obstacle(self, name)

    @property
    def obstacles(self) -> dict[str, Obstacle]:
        """A copy of the obstacles, by name."""
        return {name: self._scene.shape(name) for name in self._scene}

    def _prepare_for_obstacles(self) -> None:
        configured = _has_section(self.config, "collision")
        if configured and (self._fitted or self.robot.with_collision_shapes() is self.robot):
            return
        if self._recording:  # A log has the configuration and the URDF at its start.
            raise ConfigError(
                "a controller that is being recorded takes obstacles only if its configuration has "
                "the section 'collision': add 'collision: {self: true}'"
            )
        robot = self.robot.with_collision_shapes()
        config = self.config if configured else self.config | {"collision.self": False}
        self._reconfigure(robot.model, _law(config))
        self.robot, self.config, self._fitted = robot, config, True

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


def _law(config: dict[str, Value]) -> dict[str, Value]:
    return {key: value for key, value in config.items() if key.partition(".")[0] not in ROS_KEYS}


def _has_section(config: dict[str, Value], name: str) -> bool:
    """A task of that name does not count."""
    return f"{name}.type" not in config and any(key.partition(".")[0] == name for key in config)


def _with_needed_shapes(robot: Robot, config: dict[str, Value]) -> Robot:
    collision = _has_section(config, "collision")
    walled = bool(config.get("workspace.links")) and "<collision" in robot.urdf
    if walled or (collision and config.get("collision.self") is not False):
        return robot.with_collision_shapes()
    if collision:  # Only obstacles need them, so the first of those reports what is missing.
        with contextlib.suppress(ModelError):
            return robot.with_collision_shapes()
    return robot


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
