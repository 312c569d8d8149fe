"""The PUMA 560 at the three-contact fixture, under controller_manager. Then run `step_forces`."""

from launch import LaunchDescription
from opspace.packages import share_directory
from opspace_ros.bringup import robot_launch


def generate_launch_description() -> LaunchDescription:
    share = share_directory("multi_contact_app")
    return robot_launch(
        share / "urdf" / "puma_with_probe.urdf.xacro",
        share / "config" / "three_contacts.yaml",
        experiment="three-contacts",
        settings={"experiment.compare": "false"},
        xacro_arguments={"arm_address": "127.0.0.1:47100"},
    )
