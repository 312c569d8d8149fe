"""Launches the heavy-lift manipulator under controller_manager."""

from launch.launch_description import LaunchDescription
from opspace.packages import share_directory
from opspace_ros.bringup import Application, robot_launch


def launch_description(payload: str) -> LaunchDescription:
    """With simulated hardware, the robot stands on the moving deck of heavylift-ship-motion."""
    share = share_directory("heavylift_description")
    return robot_launch(
        share / "urdf" / "heavylift.urdf.xacro",
        share / "config" / f"heavylift_{payload}.yaml",
        experiment="heavylift-ship-motion",
        settings={"experiment.payload": payload},
        xacro_arguments={"payload": payload, "arm_address": "127.0.0.1:47100"},
        applications=[Application("opspace_ros", "move_to_pose_server")],
        rviz=share / "rviz" / "heavylift.rviz",
    )
