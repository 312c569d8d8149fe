"""Launches a robot under controller_manager with the opspace controller.

A robot's whole launch file:

    from opspace_ros.bringup import robot_launch

    def generate_launch_description():
        return robot_launch("arm.urdf.xacro", "controller.yaml")
"""

import json
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node, PushRosNamespace
from launch_ros.parameter_descriptions import ParameterValue
from opspace.config import load_config
from opspace.packages import share_directory
from opspace.text import PathLike
from opspace.urdf import read_urdf

import opspace
from opspace_ros import setup_files

__all__ = ["Application", "robot_launch"]

_BOOLEAN = ["true", "false", "True", "False"]
_START_TIMEOUT = "300"  # s. Hardware that waits for its link keeps controller_manager busy.


@dataclass(frozen=True)
class Application:
    """A node to start beside the controller, such as an action server."""

    package: str
    executable: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    arguments: Sequence[str] = ()


@dataclass(frozen=True)
class _Robot:
    urdf: PathLike
    experiment: str | None
    settings: Mapping[str, object]
    xacro_arguments: Sequence[str]
    applications: Sequence[Application]
    rviz: PathLike | None
    overrides: Mapping[str, Any]
    start: Mapping[str, float]


def robot_launch(
    urdf: PathLike,
    config: PathLike,
    *,
    experiment: str | None = None,
    settings: Mapping[str, object] | None = None,
    xacro_arguments: Mapping[str, str] | None = None,
    applications: Sequence[Application] = (),
    rviz: PathLike | None = None,
    ros: Mapping[str, Any] | None = None,
    start: Mapping[str, float] | None = None,
) -> LaunchDescription:
    """The launch description for a URDF or xacro and the controller's YAML.

    `experiment` names the simulator's plant and scene, and `settings` are its `--set` values;
    without an experiment, `hardware` is mock or real. Each of `xacro_arguments` becomes a launch
    argument with that default. `ros` adds to the configuration's `ros` section. `start` gives joint
    positions for mock hardware, if the URDF has no <ros2_control> block.
    """
    xacro_arguments = xacro_arguments or {}
    robot = _Robot(
        urdf,
        experiment,
        settings or {},
        list(xacro_arguments),
        applications,
        rviz,
        load_config({"ros": ros}) if ros else {},
        start or {},
    )
    hardware = ["simulated", "mock", "real"] if experiment else ["mock", "real"]
    arguments: list[tuple[str, str, str, list[str] | None]] = [
        ("hardware", hardware[0], "What the controller drives.", hardware),
        ("config", str(config), "The controller's YAML.", None),
        ("namespace", "", "Namespace of all nodes.", None),
        ("prefix", "", "Prefix of link and joint names, if the xacro takes one.", None),
        ("activate", "true", "False only configures the controller, so brakes stay on.", _BOOLEAN),
        ("rviz", "true", "Whether to start rviz.", _BOOLEAN),
        ("record", "", "Folder in which to record every tick, as a bag.", None),
        *((name, value, "Passed to xacro.", None) for name, value in xacro_arguments.items()),
    ]
    if experiment:
        arguments += [
            ("seed", "0", "Draws the simulated robot's imperfections.", None),
            (
                "lock_step",
                "true",
                "The simulator waits for each tick, and gives /clock.",
                _BOOLEAN,
            ),
            ("metrics", "", "File for the experiment's metrics, written at the end.", None),
        ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, default, text, choices in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions, args=[robot])])


def _actions(context: LaunchContext, robot: _Robot) -> list[Action]:
    given = context.launch_configurations
    if given["hardware"] == "simulated":
        setup_files.require_simulator()
    # The controller is built here too, so that a mistake stops the launch before anything starts.
    controller = _controller(robot, given)
    urdf = controller.robot.urdf
    if given["hardware"] == "mock":
        urdf = setup_files.with_mock_hardware(controller, robot.start)
    elif "<ros2_control" not in urdf:
        raise opspace.ModelError(f"{robot.urdf} has no <ros2_control> block to name its hardware")

    parameters = setup_files.manager_parameters(controller)
    folder = Path(tempfile.mkdtemp(prefix="opspace-launch-"))
    (folder / "robot.urdf").write_text(urdf, encoding="utf-8")
    lock_step = given["hardware"] == "simulated" and given["lock_step"].lower() == "true"
    parameters["/**/controller_manager"]["ros__parameters"]["use_sim_time"] = lock_step
    (folder / "controllers.yaml").write_text(_ros_yaml(parameters), encoding="utf-8")

    nodes = _control_nodes(urdf, folder / "controllers.yaml", given["activate"].lower() == "true")
    if given["hardware"] == "simulated":
        nodes.append(_simulator(robot, given, folder / "robot.urdf", lock_step))
    for application in robot.applications:
        nodes.append(
            Node(
                package=application.package,
                executable=application.executable,
                arguments=list(application.arguments),
                parameters=[dict(application.parameters)],
                output="screen",
            )
        )
    if given["rviz"].lower() == "true":
        nodes.append(_rviz(robot, controller.robot.root, lock_step))
    remove = OpaqueFunction(function=lambda _: shutil.rmtree(folder, ignore_errors=True))
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=[remove])),
        GroupAction([PushRosNamespace(given["namespace"]), *nodes]),
    ]


def _controller(robot: _Robot, given: Mapping[str, str]) -> opspace.Controller:
    prefix = given["prefix"]
    mappings = {name: given[name] for name in ("hardware", "prefix", *robot.xacro_arguments)}
    urdf = read_urdf(robot.urdf, mappings)
    if prefix and not re.search(rf"""name=["']{re.escape(prefix)}""", urdf):
        raise opspace.ArgumentError(f"{robot.urdf} takes no 'prefix' argument")
    config = setup_files.with_prefix(
        {**load_config(given["config"]), **robot.overrides}, urdf, prefix
    )
    if given["record"]:
        config["ros.record"] = str(Path(given["record"]).expanduser().absolute())
    joints: Any = config.get("joints") or None
    return opspace.Controller(opspace.Robot(urdf, joints, config.get("gravity")), config)


def _ros_yaml(parameters: Mapping[str, Any]) -> str:
    """Quotes every text, since ROS reads more words as flags or numbers than PyYAML does."""

    class Dumper(yaml.SafeDumper):
        def represent_str(self, data: str) -> yaml.ScalarNode:
            return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')

    Dumper.add_representer(str, Dumper.represent_str)
    # The copy shares no list, for which PyYAML would write an alias that ROS refuses.
    return yaml.dump(json.loads(json.dumps(parameters)), Dumper=Dumper, allow_unicode=True)


def _control_nodes(urdf: str, parameters: Path, activate: bool) -> list[Action]:
    def stop_on_failure(event: Any, _: LaunchContext) -> list[Action]:
        return [Shutdown(reason="a controller did not start")] if event.returncode else []

    def spawner(*arguments: str) -> Action:
        timeouts = [f"--{kind}-timeout={_START_TIMEOUT}" for kind in ("service-call", "switch")]
        # Each tick brings its time, so the controllers are spared a /clock at the servo rate.
        clock = "--controller-ros-args=-p use_sim_time:=false"
        return Node(
            package="controller_manager",
            executable="spawner",
            arguments=[*arguments, *timeouts, clock],
            output="screen",
            on_exit=stop_on_failure,
        )

    if activate:
        spawners = [spawner(setup_files.BROADCASTER, setup_files.CONTROLLER)]
    else:
        spawners = [spawner(setup_files.BROADCASTER), spawner(setup_files.CONTROLLER, "--inactive")]
    return [
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": ParameterValue(urdf, value_type=str)}],
        ),
        Node(
            package="controller_manager",
            executable="ros2_control_node",
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(reason="controller_manager ended"),
        ),
        *spawners,
    ]


def _simulator(robot: _Robot, given: Mapping[str, str], urdf: Path, lock_step: bool) -> Action:
    arguments = [str(robot.experiment), f"--urdf={urdf}", f"--seed={given['seed']}"]
    arguments += [f"--set={key}={value}" for key, value in robot.settings.items()]
    arguments += [f"--{name}={given[name]}" for name in ("prefix", "metrics") if given[name]]
    return Node(
        package="opspace_ros",
        executable="serve_links",
        arguments=arguments + ["--lock-step"] * lock_step,
        output="screen",
        on_exit=Shutdown(reason="the simulator ended"),
        sigterm_timeout="60",  # Computing the metrics takes a while.
    )


def _rviz(robot: _Robot, root: str, lock_step: bool) -> Action:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        return LogInfo(msg="rviz2 is not installed; going on without it")
    view = robot.rviz or share_directory("opspace_ros") / "rviz" / "robot.rviz"
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["--display-config", str(view), "--fixed-frame", root],
        parameters=[{"use_sim_time": lock_step}],
    )
