"""The AdeptOne with its two-lug payload under controller_manager, in free space."""

from launch import LaunchDescription
from opspace.packages import share_directory
from opspace_ros.bringup import Application, robot_launch


def generate_launch_description() -> LaunchDescription:
    share = share_directory("adept_bringup")
    return robot_launch(
        share / "urdf" / "adept.urdf.xacro",
        share / "config" / "adept.yaml",
        experiment="adept-square",
        xacro_arguments={"arm_address": "127.0.0.1:47100"},
        applications=[Application("opspace_ros", "move_to_pose_server")],
        rviz=share / "rviz" / "adept.rviz",
    )
