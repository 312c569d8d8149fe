"""The AdeptOne, its peg and the hole."""

from insertion_app.bringup import adept_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return adept_launch("peg", "hole.yaml", "adept-peg-unaided")
