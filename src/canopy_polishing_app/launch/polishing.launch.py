"""The PUMA 560 on the Nomad XR4000 under controller_manager, with the `polish` action."""

from launch import LaunchDescription
from opspace.packages import share_directory
from opspace_ros.bringup import Application, robot_launch


def generate_launch_description() -> LaunchDescription:
    share = share_directory("canopy_polishing_app")
    return robot_launch(
        share / "urdf" / "puma_on_nomad.urdf.xacro",
        share / "config" / "mobile.yaml",
        experiment="mobile-polishing",
        xacro_arguments={"arm_address": "127.0.0.1:47100", "base_address": "127.0.0.1:47101"},
        applications=[Application("canopy_polishing_app", "polish_server")],
        rviz=share / "rviz" / "polishing.rviz",
    )
