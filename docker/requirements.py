"""Prints what pip must install for a colcon build and its tests, one requirement a line.

These are the wheel's dependencies, less the libraries that ROS brings itself.
"""

import re
import tomllib
from pathlib import Path

FROM_ROS = re.compile(r"libpinocchio|cmeel|xacro")
TO_BUILD_AND_TEST = re.compile(r"nanobind|hypothesis|rosbags")
# pip would be content with Ubuntu's, which was built for NumPy 1 and cannot be imported beside 2.
REPLACED = ["matplotlib>=3.9"]

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = [entry for group in project["dependency-groups"].values() for entry in group]
for requirement in project["project"]["dependencies"]:
    if not FROM_ROS.match(requirement):
        print(requirement)
print(*REPLACED, sep="\n")
for requirement in groups:
    if TO_BUILD_AND_TEST.match(requirement):
        print(requirement)
