"""The heavy-lift manipulator, its light payload and the wing."""

from insertion_app.bringup import heavylift_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return heavylift_launch()
