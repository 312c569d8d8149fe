"""Launches a robot under controller_manager with the opspace controller.

A robot's whole launch file:

    from opspace_ros.bringup import robot_launch

    def generate_launch_description():
        return robot_launch("arm.urdf.xacro", "controller.yaml")
"""

import atexit
import contextlib
import json
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import yaml
from ament_index_python import get_resource, get_resources, has_resource
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    LogInfo,
    OpaqueFunction,
)
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node, PushRosNamespace, SetRemap
from launch_ros.parameter_descriptions import ParameterValue
from opspace.config import load_config
from opspace.packages import share_directory
from opspace.text import PathLike
from opspace.urdf import read_urdf

import opspace
from opspace_ros import hardware_blocks, setup_files, shutdown
from opspace_ros.shutdown import Stages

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
    config: PathLike
    experiment: str | None
    settings: Mapping[str, object]
    xacro_arguments: Mapping[str, str]
    applications: Sequence[Application]
    rviz: PathLike | None
    overrides: Mapping[str, Any]
    start: Mapping[str, float]
    own_arguments: Collection[str]
    """The launch arguments that do not go to the xacro."""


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
    scene: PathLike | None = None,
) -> LaunchDescription:
    """The launch description for a URDF or xacro and the controller's YAML.

    `experiment` names the simulator's plant and scene, and `settings` are its `--set` values.
    Without one the simulator runs a twin of the robot, in the `scene` of a Python file. With
    neither, `hardware` is mock by default. Each of `xacro_arguments` becomes a launch argument with
    that default. `ros` adds to the configuration's `ros` section. `start` gives joint positions for
    mock hardware, and for a twin whose scene has none.
    """
    xacro_arguments = xacro_arguments or {}
    hardware = "simulated" if experiment or scene else "mock"
    arguments: list[tuple[str, str, str, list[str] | None]] = [
        ("hardware", hardware, "What the controller drives.", ["simulated", "mock", "real"]),
        ("config", str(config), "The controller's YAML.", None),
        ("namespace", "", "Namespace of all nodes, and of a simulator's clock.", None),
        ("prefix", "", "Prefix of link and joint names, if the xacro takes one.", None),
        ("activate", "true", "False only configures the controller, so brakes stay on.", _BOOLEAN),
        ("rviz", "true", "Whether to start rviz.", _BOOLEAN),
        ("joystick", "false", "Whether a gamepad drives the tool.", _BOOLEAN),
        ("cloud", "", "A PointCloud2 topic whose points are obstacles.", None),
        ("record", "", "Folder in which to record every tick, as a bag.", None),
        ("seed", "0", "Draws the simulated robot's imperfections.", None),
        ("lock_step", "true", "The simulator waits for each tick, and gives /clock.", _BOOLEAN),
        ("metrics", "", "File for the simulator's true figures, written at the end.", None),
    ]
    if not experiment:
        arguments += [("scene", str(scene or ""), "Python file with the twin's scene.", None)]
    robot = _Robot(
        urdf,
        config,
        experiment,
        settings or {},
        xacro_arguments,
        applications,
        rviz,
        load_config({"ros": ros}) if ros else {},
        start or {},
        {name for name, *_ in arguments} - {"hardware", "prefix", *xacro_arguments},
    )
    arguments += [(key, value, "Passed to xacro.", None) for key, value in xacro_arguments.items()]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=choices)
        for name, default, text, choices in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions, args=[robot])])


def _actions(context: LaunchContext, robot: _Robot) -> list[Action]:
    given = context.launch_configurations
    if simulated := given["hardware"] == "simulated":
        setup_files.require_simulator()
    mappings = _mappings(robot, given)
    urdf, prefix = setup_files.prefixed_description(robot.urdf, mappings)
    notes = [LogInfo(msg=text) for text in _idle_arguments(robot, mappings, context.argv)]
    # The controller is built here too, so that a mistake stops the launch before anything starts.
    controller = _controller(robot, given, urdf, prefix)
    urdf = _with_hardware(robot, given["hardware"], controller)

    lock_step = simulated and _is_true(given["lock_step"])
    parameters = setup_files.manager_parameters(controller, urdf)
    parameters["/**/controller_manager"]["ros__parameters"]["use_sim_time"] = lock_step
    folder = Path(tempfile.mkdtemp(prefix="opspace-launch-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "robot.urdf").write_text(urdf, encoding="utf-8")
    (folder / "controllers.yaml").write_text(_ros_yaml(parameters), encoding="utf-8")

    stages = Stages()
    nodes = _control_nodes(stages, urdf, folder / "controllers.yaml", _is_true(given["activate"]))
    if simulated:
        nodes.append(_simulator(stages, robot, given, folder, prefix, lock_step))
    for application in (*robot.applications, *_neighbours(given)):
        nodes.append(
            stages.node(
                shutdown.APPLICATIONS,
                package=application.package,
                executable=application.executable,
                arguments=list(application.arguments),
                parameters=[dict(application.parameters)],
            )
        )
    if _is_true(given["rviz"]):
        nodes.append(_rviz(robot, controller.robot.root, lock_step))
    scope = [PushRosNamespace(given["namespace"])]
    if lock_step and given["namespace"].strip("/"):  # Each simulator keeps its own time.
        scope.append(SetRemap("/clock", "clock"))
    return [*notes, *stages.handlers(), GroupAction([*scope, *nodes])]


def _neighbours(given: Mapping[str, str]) -> Iterator[Application]:
    """The nodes that the arguments ask for, beside the robot's own."""
    if _is_true(given["rviz"]) and _installed("rviz2") and _installed("interactive_markers"):
        yield Application("opspace_ros", "tool_marker")
    if _is_true(given["joystick"]):
        yield Application("opspace_ros", "joystick")
        if _installed("joy"):
            yield Application("joy", "joy_node")
    if topic := given["cloud"]:
        yield Application(
            "opspace_ros", "cloud_obstacles", {}, ["--ros-args", "-r", f"points:={topic}"]
        )


def _installed(package: str) -> bool:
    return bool(has_resource("packages", package))


def _is_true(text: str) -> bool:
    return text.lower() == "true"


def _mappings(robot: _Robot, given: Mapping[str, Any]) -> dict[str, str]:
    """The xacro's arguments: any that the launch does not keep for itself."""
    mappings = {
        name: value
        for name, value in given.items()
        if isinstance(value, str) and name not in robot.own_arguments
    }
    if given["hardware"] == "simulated":  # Both ends are ours, and another robot may have the port.
        for name, default in robot.xacro_arguments.items():
            if name.endswith("_address") and mappings[name] == default:
                mappings[name] = hardware_blocks.free_address()
    return mappings


def _idle_arguments(
    robot: _Robot, mappings: Mapping[str, str], command_line: Sequence[str]
) -> Iterator[str]:
    """Warnings of arguments that were typed, and that neither the launch nor the xacro heeds."""
    typed = {word.partition(":=")[0] for word in command_line} & mappings.keys()
    for name in sorted(typed - {"hardware", "prefix", *robot.xacro_arguments}):
        others = {key: value for key, value in mappings.items() if key != name}
        with contextlib.suppress(opspace.ModelError):  # The xacro needs it.
            if read_urdf(robot.urdf, others) == read_urdf(robot.urdf, mappings):
                yield f"warning: '{name}:={mappings[name]}' changes nothing in {robot.urdf}"


def _controller(
    robot: _Robot, given: Mapping[str, str], urdf: str, prefix: str
) -> opspace.Controller:
    path, beside = Path(given["config"]), Path(robot.config).parent / given["config"]
    config = load_config(beside if not path.exists() and beside.exists() else path)
    config = setup_files.with_prefix({**config, **robot.overrides}, urdf, prefix)
    if given["record"]:
        config["ros.record"] = str(Path(given["record"]).expanduser().absolute())
    if given["hardware"] == "simulated" and not robot.experiment:  # Its sensors are on its link.
        config = {k: v for k, v in config.items() if not fnmatchcase(k, "ros.*.topic")}
    joints: Any = config.get("joints") or None
    return opspace.Controller(opspace.Robot(urdf, joints, config.get("gravity")), config)


def _with_hardware(robot: _Robot, hardware: str, controller: opspace.Controller) -> str:
    if hardware == "mock":
        return hardware_blocks.with_mock_hardware(controller, robot.start)
    if hardware == "simulated" and not robot.experiment:
        return hardware_blocks.with_twin_hardware(controller, robot.start)
    urdf: str = controller.robot.urdf
    plugins = ElementTree.fromstring(urdf).findall("ros2_control/hardware/plugin")
    if not plugins:
        raise opspace.ModelError(f"{robot.urdf} has no <ros2_control> block to name its hardware")
    # controller_manager would only wait for another description.
    installed = _installed_plugins()
    for name in {(plugin.text or "").strip() for plugin in plugins} - set(installed):
        raise opspace.ModelError(
            f"the hardware plugin '{name}' of {robot.urdf} is not installed. Name your robot's in"
            f" its <ros2_control> block, and source its workspace. There are {', '.join(installed)}"
        )
    return urdf


def _installed_plugins() -> list[str]:
    kind, names = "hardware_interface__pluginlib__plugin", set()
    for package in get_resources(kind):
        files, prefix = get_resource(kind, package)
        for file in files.splitlines():
            # Not parsed, since pluginlib takes files that are not well-formed.
            text = Path(prefix, file).read_text(encoding="utf-8", errors="replace")
            for tag in re.findall(r"<class\s[^>]*>", text):
                found = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", tag))
                names.add(found.get("name") or found.get("type", ""))
    return sorted(names)


def _ros_yaml(parameters: Mapping[str, Any]) -> str:
    """Quotes every text, since ROS reads more words as flags or numbers than PyYAML does."""

    class Dumper(yaml.SafeDumper):
        def represent_str(self, data: str) -> yaml.ScalarNode:
            return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')

    Dumper.add_representer(str, Dumper.represent_str)
    # The copy shares no list, for which PyYAML would write an alias that ROS refuses.
    return yaml.dump(json.loads(json.dumps(parameters)), Dumper=Dumper, allow_unicode=True)


def _control_nodes(stages: Stages, urdf: str, parameters: Path, activate: bool) -> list[Action]:
    def fail_with_it(event: Any, context: LaunchContext) -> None:
        if event.returncode and not context.is_shutdown:
            raise opspace.OpspaceError("a controller did not start; controller_manager says why")

    def spawner(*arguments: str) -> Action:
        kinds = ("controller-manager", "service-call", "switch")
        timeouts = [f"--{kind}-timeout={_START_TIMEOUT}" for kind in kinds]
        # Each tick brings its time, so the controllers are spared a /clock at the servo rate.
        clock = "--controller-ros-args=-p use_sim_time:=false"
        return Node(
            package="controller_manager",
            executable="spawner",
            arguments=[*arguments, *timeouts, clock],
            output="screen",
            on_exit=fail_with_it,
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
        stages.node(
            shutdown.CONTROL,
            vital="controller_manager",
            package="controller_manager",
            executable="ros2_control_node",
            parameters=[parameters],
        ),
        stages.node(shutdown.RETRACTION, package="opspace_ros", executable="retract_on_exit"),
        *spawners,
    ]


def _simulator(
    stages: Stages,
    robot: _Robot,
    given: Mapping[str, str],
    folder: Path,
    prefix: str,
    lock_step: bool,
) -> Action:
    options = {"seed": given["seed"], "metrics": given["metrics"], "prefix": prefix}
    if robot.experiment:
        executable, arguments = "serve_links", [robot.experiment, f"--urdf={folder}/robot.urdf"]
        arguments += [f"--set={key}={value}" for key, value in robot.settings.items()]
    else:
        executable, arguments = "serve_twin", [f"{folder}/robot.urdf", f"{folder}/controllers.yaml"]
        options["scene"] = given["scene"]
    arguments += [f"--{name}={value}" for name, value in options.items() if value]
    return stages.node(
        shutdown.SIMULATOR,
        vital="the simulator",
        package="opspace_ros",
        executable=executable,
        arguments=arguments + ["--lock-step"] * lock_step,
    )


def _rviz(robot: _Robot, root: str, lock_step: bool) -> Action:
    if not _installed("rviz2"):
        return LogInfo(msg="rviz2 is not installed; going on without it")
    view = robot.rviz or share_directory("opspace_ros") / "rviz" / "robot.rviz"
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["--display-config", str(view), "--fixed-frame", root],
        parameters=[{"use_sim_time": lock_step}],
    )
