"""The AdeptOne, its two-lug payload and the rail."""

from insertion_app.bringup import adept_launch
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return adept_launch("two_lug", "rail.yaml", "adept-two-lug-unaided")
