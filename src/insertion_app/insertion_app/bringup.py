"""Launches a robot under controller_manager, with the `insert` action and the handle's inputs."""

from collections.abc import Mapping
from typing import Any

from launch.launch_description import LaunchDescription
from opspace.packages import share_directory
from opspace_ros.bringup import Application, robot_launch


def heavylift_launch() -> LaunchDescription:
    """With simulated hardware, the payload starts below the wing of heavylift-unaided."""
    share = share_directory("heavylift_description")
    gamepad = {"axes": [0, 4, 1, 7, 3, -1], "scales": [150.0, 150.0, 150.0, 40.0, 40.0, 0.0]}
    return robot_launch(
        share / "urdf" / "heavylift.urdf.xacro",
        share / "config" / "heavylift_light.yaml",
        experiment="heavylift-unaided",
        xacro_arguments={"arm_address": "127.0.0.1:47100"},
        applications=_applications("wing.yaml", gamepad),
        rviz=share / "rviz" / "heavylift.rviz",
    )


def adept_launch(payload: str, plan: str, experiment: str) -> LaunchDescription:
    share = share_directory("adept_bringup")
    gamepad = {"axes": [1, 0, 4, -1, -1, 3], "scales": [5.0, -5.0, -5.0, 0.0, 0.0, -1.0]}
    return robot_launch(
        share / "urdf" / "adept.urdf.xacro",
        share / "config" / "adept.yaml",
        experiment=experiment,
        xacro_arguments={"payload": payload, "arm_address": "127.0.0.1:47100"},
        applications=_applications(plan, gamepad),
        rviz=share / "rviz" / "adept.rviz",
    )


def _applications(plan: str, gamepad: Mapping[str, Any]) -> list[Application]:
    path = share_directory("insertion_app") / "config" / plan
    return [
        Application("insertion_app", "insert_server", {"insert.plan": str(path)}),
        Application("insertion_app", "handle_input", gamepad),
    ]
