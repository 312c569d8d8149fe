from setuptools import find_packages, setup

NAME = "opspace_ros"
PROGRAMS = (
    "action_server",
    "cloud_obstacles",
    "commission",
    "joystick",
    "move_to_pose_server",
    "polish_part_server",
    "retract_on_exit",
    "serve_links",
    "serve_twin",
    "simulator",
    "spawn",
    "tool_marker",
)

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(exclude=["test"]),
    package_data={"": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/rviz", ["rviz/robot.rviz"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": [f"{name} = {NAME}.{name}:main" for name in PROGRAMS]},
)
