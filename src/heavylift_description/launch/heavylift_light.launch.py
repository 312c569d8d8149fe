"""The heavy-lift manipulator with its light payload."""

from heavylift_description.bringup import launch_description
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return launch_description("light")
