"""The PUMA 560 at the three-contact fixture, under controller_manager. Then run `step_forces`."""

from launch import LaunchDescription
from multi_contact_app.fixture import config, description
from opspace_ros.bringup import robot_launch


def generate_launch_description() -> LaunchDescription:
    return robot_launch(
        description(),
        config("three_contacts"),
        experiment="three-contacts",
        settings={"experiment.compare": "false"},
        xacro_arguments={"arm_address": "127.0.0.1:47100"},
    )
